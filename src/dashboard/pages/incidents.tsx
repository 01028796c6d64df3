import type { ReactNode } from "react";
import type { IncidentView, Recovery, RecoveryBatch } from "../../api-types/incidents.js";
import { describeHarm, stepsOf } from "../../sdk/incident-words.js";
import { api, useData, useIncidents, useMay } from "../api.js";
import { linkTo } from "../location.js";
import { ActionButton } from "../parts/controls.js";
import { Badge, Card, Empty, Fault, Loaded, Page, Table, Time } from "../parts/layout.js";
import { Only } from "../parts/only.js";

/** The gateway's advice puts commands between backticks. */
function withCode(text: string): ReactNode {
  return [...text.matchAll(/`([^`]*)`|[^`]+/g)].map(({ 0: plain, 1: code, index }) =>
    code ? <code key={index}>{code}</code> : plain,
  );
}

function IncidentTable({ incidents }: { incidents: IncidentView[] }): ReactNode {
  return (
    <Table
      rows={incidents}
      keyOf={({ id }) => id}
      empty={
        <Empty title="No open incidents">
          Runs and deliveries that fail, or stay stuck for a while, are grouped here by their cause.
        </Empty>
      }
      columns={{
        Incident: (incident) => (
          <a className="lead" href={linkTo("incidents", incident.id)}>
            {incident.summary}
            <span className="hint">{describeHarm(incident)}</span>
          </a>
        ),
        Status: ({ status }) => <Badge status={status} />,
        Began: ({ since }) => <Time at={since} />,
      }}
    />
  );
}

export function Incidents(): ReactNode {
  const { data: all = [] } = useData(["incidents", "all"], () => api.incidents.list({ status: "all" }));
  const closed = all.filter(({ status }) => status !== "open");
  return (
    <Page title="Incidents" about="What has failed or is stuck, by cause.">
      <Card>
        <Loaded from={useIncidents()}>{(open) => <IncidentTable incidents={open} />}</Loaded>
      </Card>
      {closed.length > 0 && (
        <Card title="Closed">
          <IncidentTable incidents={closed} />
        </Card>
      )}
    </Page>
  );
}

function Batch({
  title,
  about,
  count,
  items,
}: RecoveryBatch & { title: string; about?: ReactNode }): ReactNode {
  return (
    <Card title={title} about={about}>
      <Table
        rows={items}
        keyOf={({ id }) => id}
        empty={null}
        columns={{
          Text: ({ text, runId, id }) =>
            runId ? (
              <a className="lead" href={linkTo("activity", runId)}>
                {text || id}
              </a>
            ) : (
              <div className="lead">{text}</div>
            ),
          Who: ({ who }) => who,
          Agent: ({ agent }) => agent,
        }}
      />
      {count > items.length && <p className="hint">And {count - items.length} more.</p>}
    </Card>
  );
}

function Actions(recovery: Recovery): ReactNode {
  const { id, status, agents } = recovery.incident;
  const may = useMay();
  if (status !== "open") return <Badge status={status} />;
  const steps = stepsOf(recovery).map(({ heading }) => `${heading}.`);
  return (
    <>
      {agents.some((agent) => may("support", agent)) && (
        <ActionButton
          kind="primary"
          disabled={steps.length === 0}
          question={`${steps.join("\n")}\nGo ahead?`}
          onClick={() => api.incidents.retry(id)}
        >
          Retry all
        </ActionButton>
      )}
      <Only access="admin">
        <ActionButton
          question="What has failed will stay unanswered. Dismiss it?"
          onClick={() => api.incidents.dismiss(id)}
        >
          Dismiss
        </ActionButton>
      </Only>
    </>
  );
}

export function IncidentPage({ id }: { id: string }): ReactNode {
  return (
    <Loaded from={useData(["incident", id], () => api.incidents.preview(id))}>
      {(recovery) => {
        const { incident, leftOut } = recovery;
        const { summary, cause, agents, since, status, error, fix } = incident;
        const about = (
          <>
            Began <Time at={since} /> · {[agents.join(", "), cause, id].join(" · ")}
          </>
        );
        return (
          <Page title={summary} back="Incidents" about={about} actions={<Actions {...recovery} />}>
            <Card title={describeHarm(incident)} about={status === "open" && withCode(fix)}>
              <Fault>{error}</Fault>
            </Card>
            {stepsOf(recovery).map((step) => (
              <Batch key={step.heading} {...step} title={step.heading} about="A retry will do this." />
            ))}
            {leftOut.map((batch) => (
              <Batch
                key={batch.reason}
                {...batch}
                title={`Left out: ${batch.count}`}
                about={withCode(batch.why)}
              />
            ))}
          </Page>
        );
      }}
    </Loaded>
  );
}
