import type { ReactNode } from "react";
import type { AgentView } from "../../api-types/index.js";
import { api, useData, useMay } from "../api.js";
import { goTo, linkTo } from "../location.js";
import { ConfigEditor } from "../parts/config-editor.js";
import { ActionButton, Copyable, Notes } from "../parts/controls.js";
import { Badge, Card, Loaded, Page, Table, Time } from "../parts/layout.js";
import { Only } from "../parts/only.js";
import { Revisions } from "../parts/revisions.js";
import { isOnlyScheduled, waysInOf } from "./agents.js";

function Actions(agent: AgentView): ReactNode {
  const { name, status, schedule } = agent;
  const isPaused = status === "paused";
  return (
    <Only access="admin">
      {schedule && (
        <ActionButton onClick={async () => goTo("activity", (await api.agents.trigger(name)).eventId)}>
          Run now
        </ActionButton>
      )}
      {!isOnlyScheduled(agent) && (
        <a className="button" href={linkTo("playground", name)}>
          Try it
        </a>
      )}
      <ActionButton onClick={() => (isPaused ? api.agents.resume(name) : api.agents.pause(name))}>
        {isPaused ? "Resume" : "Pause"}
      </ActionButton>
    </Only>
  );
}

function Facts(agent: AgentView): ReactNode {
  const { status, model, type, visibility, schedule, environment, triggers = [] } = agent;
  const ways = waysInOf(agent);
  const ticks = schedule?.next.map((tick) => (
    <div key={tick}>
      {new Date(tick).toLocaleString([], {
        timeZone: schedule.timezone,
        dateStyle: "medium",
        timeStyle: "medium",
      })}
    </div>
  ));
  const facts = {
    Status: <Badge status={status} />,
    [ways.length > 1 ? "Triggers" : "Trigger"]: ways.map((way) => <div key={way}>{way}</div>),
    Environment: environment,
    Model: model,
    Type: type,
    Visibility: visibility,
    "Next ticks": ticks?.length ? ticks : null,
  };
  return (
    <Card>
      <dl className="facts">
        {Object.entries(facts).map(
          ([term, value]) =>
            value && (
              <div key={term}>
                <dt>{term}</dt>
                <dd>{value}</dd>
              </div>
            ),
        )}
      </dl>
      {triggers.map(
        ({ name, webhookUrl }) =>
          webhookUrl && (
            <div key={name}>
              {triggers.length > 1 && <p className="hint">{name}</p>}
              <Copyable
                label={triggers.length > 1 ? `the URL of ${name}` : "the webhook URL"}
                text={webhookUrl}
              />
            </div>
          ),
      )}
    </Card>
  );
}

function Stores({ name }: AgentView): ReactNode {
  const { data: stores = [] } = useData(["stores", name], () => api.stores.list(name));
  if (stores.length === 0) return null;
  return (
    <Card
      title="Document stores"
      actions={
        <Only access="admin">
          <ActionButton onClick={() => api.stores.index(name)}>Index now</ActionButton>
        </Only>
      }
    >
      <Table
        rows={stores}
        keyOf={({ id }) => id}
        empty={null}
        columns={{
          Store: (store) => <strong>{store.name}</strong>,
          Status: ({ status }) => <Badge status={status} />,
          Documents: ({ documents }) => documents,
          Indexed: ({ indexedAt }) => (indexedAt ? <Time at={indexedAt} /> : "–"),
        }}
      />
      <Notes
        notes={stores.flatMap(({ error, skipped }) => [
          ...(error ? [error] : []),
          ...skipped.slice(0, 10).map(({ document, reason }) => `Skipped ${document}. ${reason}`),
        ])}
      />
    </Card>
  );
}

async function load(name: string): Promise<{ agent: AgentView; text: string }> {
  const [agent, { text }] = await Promise.all([api.agents.get(name), api.agents.config(name)]);
  return { agent, text };
}

export function AgentPage({ id }: { id: string }): ReactNode {
  const may = useMay();
  return (
    <Loaded from={useData(["agent", id], () => load(id))}>
      {({ agent, text }) => (
        <Page title={agent.name} about={agent.description} back="Agents" actions={<Actions {...agent} />}>
          <Notes notes={agent.warnings} />
          <Facts {...agent} />
          {may("deployer", agent.name) ? (
            <Card title="Configuration" about="swarmlord.jsonc, checked as you type.">
              <ConfigEditor agent={agent.name} saved={text} />
            </Card>
          ) : (
            <Card title="Configuration" about="swarmlord.jsonc">
              <pre className="whole">{text}</pre>
            </Card>
          )}
          <Stores {...agent} />
          <Revisions agent={agent} />
        </Page>
      )}
    </Loaded>
  );
}
