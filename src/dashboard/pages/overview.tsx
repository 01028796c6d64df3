import { type ReactNode, useState } from "react";
import type { AgentView, Overview as Figures } from "../../api-types/index.js";
import { formatUsd } from "../../plugin/dollars.js";
import { formatCost, totalCost } from "../../sdk/costs.js";
import { describeHarm } from "../../sdk/incident-words.js";
import { api, useAgents, useAlerts, useData, useIncidents, useMay, usePendingApprovals } from "../api.js";
import { counted, formatCount, formatMs } from "../format.js";
import { linkTo } from "../location.js";
import { Segments } from "../parts/controls.js";
import { Badge, Card, Loaded, Page, Table, Time } from "../parts/layout.js";
import { Plot } from "../parts/plot.js";
import { NoAgents, waysInOf } from "./agents.js";

const RANGES = { 1: "1 hour", 24: "24 hours", 168: "7 days" };

interface Need {
  key: string;
  status: string;
  text: string;
  href: string;
  at?: string;
}

function FirstSteps(): ReactNode {
  return (
    <Card title="Get your first answer" about="Three steps, and a few minutes.">
      <ol className="steps">
        <li>
          <h3>Create an agent</h3>
          <p className="muted">
            Here, or with <code>swarmlord init</code> and <code>swarmlord deploy</code>.
          </p>
          <a className="button primary" href={linkTo("agents")}>
            Create an agent
          </a>
        </li>
        <li>
          <h3>Store a model key</h3>
          <p className="muted">Anthropic, OpenAI, Google or OpenRouter.</p>
          <a className="button" href={linkTo("secrets")}>
            Add a secret
          </a>
        </li>
        <li>
          <h3>Connect a channel</h3>
          <p className="muted">A chat, a phone number or a repository.</p>
          <a className="button" href={linkTo("integrations")}>
            Open integrations
          </a>
        </li>
      </ol>
    </Card>
  );
}

function Needs({ agents }: { agents: AgentView[] }): ReactNode {
  const { data: approvals = [] } = usePendingApprovals();
  const { data: alerts = [] } = useAlerts();
  const { data: incidents } = useIncidents();
  const needs: Need[] = [
    ...(incidents ?? []).map((incident) => ({
      key: incident.id,
      status: incident.failed > 0 ? "failed" : "stuck",
      at: incident.since,
      href: linkTo("incidents", incident.id),
      text: `${incident.summary} ${describeHarm(incident)}`,
    })),
    ...approvals.map(({ id, agent, tool, createdAt }) => ({
      key: id,
      status: "input_required",
      at: createdAt,
      href: linkTo("approvals"),
      text: `${agent} asks to use ${tool}.`,
    })),
    ...alerts
      .filter(({ status }) => status === "firing")
      .map(({ id, agent, message, since }) => ({
        key: id,
        status: "firing",
        at: since,
        href: linkTo("alerts"),
        text: `${agent}: ${message}`,
      })),
    ...agents.flatMap(({ name, warnings }) =>
      warnings.map((text) => ({
        key: name + text,
        status: "attention",
        href: linkTo("agents", name),
        text: `${name}: ${text}`,
      })),
    ),
  ];
  return (
    <Card
      title="Needs a person"
      about={
        incidents &&
        needs.length === 0 &&
        "Nothing does: no approval is waiting, and no alert or incident is open."
      }
    >
      {needs.length > 0 && (
        <ul className="needs">
          {needs.map(({ key, status, text, href, at }) => (
            <li key={key}>
              <Badge status={status} />
              <a href={href}>{text}</a>
              <span className="hint">{at && <Time at={at} />}</span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}

function Plots({ buckets }: Figures): ReactNode {
  const series = (field: "events" | "failures" | "tokens" | "latencyMs" | "knownCostUsd") =>
    buckets.map((bucket) => ({ at: bucket.at, value: bucket[field] }));
  const total = (field: "events" | "failures" | "tokens") => ({
    points: series(field),
    format: formatCount,
    headline: formatCount(buckets.reduce((sum, bucket) => sum + bucket[field], 0)),
  });
  const latest = buckets.findLast(({ latencyMs }) => latencyMs !== null)?.latencyMs;
  const { costUsd, knownCostUsd } = totalCost(buckets);
  return (
    <div className="plots">
      <Plot title="Events" {...total("events")} />
      <Plot title="Failures" isBad {...total("failures")} />
      <Plot
        title="Latest median latency"
        points={series("latencyMs")}
        format={formatMs}
        headline={latest ? formatMs(latest) : "–"}
      />
      {knownCostUsd > 0 ? (
        <Plot
          title={costUsd === null ? "Cost, at least" : "Cost"}
          points={series("knownCostUsd")}
          format={formatUsd}
          headline={formatUsd(knownCostUsd)}
        />
      ) : (
        <Plot title="Tokens" {...total("tokens")} />
      )}
    </div>
  );
}

function Health({ agents, figures }: { agents: AgentView[]; figures?: Figures }): ReactNode {
  const rows = agents.map((agent) => ({
    ...agent,
    recent: figures?.agents.find(({ name }) => name === agent.name),
  }));
  return (
    <Card title="Agents">
      <Table
        rows={rows}
        keyOf={({ name }) => name}
        empty={null}
        columns={{
          Agent: (agent) => (
            <a className="lead" href={linkTo("agents", agent.name)}>
              {agent.name}
              <span className="hint">{waysInOf(agent).join(" · ")}</span>
            </a>
          ),
          Health: ({ status, warnings, recent }) => (
            <Badge
              status={status === "active" && (warnings.length > 0 || recent?.failures) ? "attention" : status}
            />
          ),
          Runs: ({ recent }) => formatCount(recent?.runs ?? 0),
          Failures: ({ recent }) => formatCount(recent?.failures ?? 0),
          Cost: ({ recent }) => (recent ? formatCost(recent) : formatUsd(0)),
          "Last run": ({ recent }) => (recent ? <Time at={recent.lastRunAt} /> : "–"),
        }}
      />
    </Card>
  );
}

export function Overview(): ReactNode {
  const [hours, setHours] = useState(24);
  const { data: agents = [] } = useAgents();
  const figures = useData(["overview", hours], () => api.overview(hours));
  const may = useMay();
  if (agents.length === 0 && !may("admin"))
    return (
      <Page title="Overview">
        <NoAgents />
      </Page>
    );
  if (agents.length === 0)
    return (
      <Page title="Welcome" about="The gateway is running, and has no agent yet.">
        <FirstSteps />
      </Page>
    );
  const ranges = <Segments choices={RANGES} value={hours} onChange={setHours} />;
  return (
    <Page title="Overview" about={`${counted(agents.length, "agent")} deployed.`} actions={ranges}>
      <Loaded from={figures}>{(data) => <Plots {...data} />}</Loaded>
      <Needs agents={agents} />
      <Health agents={agents} figures={figures.data} />
    </Page>
  );
}
