import type { ReactNode } from "react";
import type { ToolOutcome } from "../../agent/loop.js";
import { type ToolCall, textOf } from "../../agent/messages.js";
import type { ModelTurn } from "../../agent/models/call-model.js";
import type { DeliveryView, EventDetail, RunDetail } from "../../api-types/index.js";
import { promptOf, turnsOf } from "../../fixtures/observe.js";
import { escapeInvisible } from "../../plugin/invisible.js";
import { describeSpending } from "../../sdk/costs.js";
import { api } from "../api.js";
import { formatMs, pretty } from "../format.js";
import { linkTo } from "../location.js";
import { Arguments, PendingApproval } from "./approval.js";
import { ActionButton, Notes } from "./controls.js";
import { Badge, Fault } from "./layout.js";
import { Only } from "./only.js";

interface Entry {
  key: string;
  at: string;
  title: string;
  status?: string;
  /** The child agents that lead to it. */
  within?: string[];
  content?: ReactNode;
}

const RETRYABLE = ["failed", "unknown", "undelivered"];

function block(text: string | null | undefined): ReactNode {
  return text ? <pre>{pretty(text)}</pre> : null;
}

function folded(summary: string, text: string | null | undefined): ReactNode {
  return text ? (
    <details>
      <summary>{summary}</summary>
      {block(text)}
    </details>
  ) : null;
}

function callEntry(run: RunDetail, key: string, { name, input }: ToolCall): Omit<Entry, "at"> {
  const outcome = run.steps.find((step) => step.key === key)?.value as ToolOutcome | undefined;
  const progress = run.steps
    .filter((step) => step.key.startsWith(`${key}:progress:`))
    .map(({ value }) => String(value));
  const content = (
    <>
      {input.trim() !== "{}" && <Arguments json={pretty(input)} />}
      {folded("Progress", progress.join("\n"))}
      {outcome?.status === "ok" ? folded("Result", outcome.output) : <Fault>{outcome?.output}</Fault>}
    </>
  );
  return {
    key,
    title: `Tool ${escapeInvisible(name)}`,
    status: outcome?.status ?? (run.finishedAt ? "unknown" : "waiting"),
    content,
  };
}

/** Most steps show as one entry, a model's turn as several, and bookkeeping as none. */
function stepEntries(run: RunDetail, key: string, value: unknown): Omit<Entry, "at">[] {
  const kind = key.slice(key.lastIndexOf("/") + 1).replace(/:[\d.]+/, "");
  const one = (title: string, content?: ReactNode, status?: string) => [{ key, title, content, status }];
  switch (kind) {
    case "input":
      return one("Prompt", block(promptOf(run)));
    case "context":
      return one(
        "Documents found",
        value ? folded("Passages", String(value)) : <p className="muted">None matched.</p>,
      );
    case "turn": {
      const { model, message, inputTokens, outputTokens } = value as ModelTurn;
      const calls = turnsOf(run).find(({ turn }) => turn === value)?.calls ?? [];
      const usage = (
        <p className="hint">
          {model} · {inputTokens} tokens in, {outputTokens} out
        </p>
      );
      return [
        ...one(
          "Model turn",
          <>
            {usage}
            {block(textOf(message))}
          </>,
        ),
        ...calls.map((call) => callEntry(run, call.key, call)),
      ];
    }
    case "step:call":
      return [callEntry(run, key.replace(/:call$/, ""), value as ToolCall)];
    case "model:wait":
      return one("Waited for the model", <p className="muted">{String(value)}</p>);
    case "handover":
      return one(`Handed over to ${value}`);
    case "remote":
      return one("The remote agent answered", block(String(value)));
    case "expected": {
      const { expected, missed } = value as Record<"expected" | "missed", string[]>;
      const verdict =
        missed.length > 0 ? `Not called: ${missed.join(", ")}` : `All called: ${expected.join(", ")}`;
      return one("Expected tools", <p>{verdict}</p>, missed.length > 0 ? "missed" : "ok");
    }
    default:
      return [];
  }
}

function deliveryEntry({
  id,
  agent,
  provider,
  destination,
  status,
  text,
  log,
  error,
  createdAt,
  finishedAt,
}: DeliveryView): Entry {
  const content = (
    <>
      {block(text)}
      {log.map(({ at, note }) => (
        <p key={at + note} className="attempt">
          <time className="hint">{new Date(at).toLocaleTimeString()}</time> {note}
        </p>
      ))}
      {error !== log.at(-1)?.note && <Fault>{error}</Fault>}
      {!finishedAt && error && (
        <Only access="admin">
          <div className="row">
            <ActionButton question="It will not be sent. Drop it?" onClick={() => api.deliveries.drop(id)}>
              Drop delivery
            </ActionButton>
          </div>
        </Only>
      )}
      {RETRYABLE.includes(status) && (
        <Only access="support" agent={agent}>
          <div className="row">
            <ActionButton
              kind="primary"
              question={status === "unknown" ? "It may have arrived. Send it again?" : undefined}
              onClick={() => api.deliveries.retry(id)}
            >
              Retry delivery
            </ActionButton>
          </div>
        </Only>
      )}
    </>
  );
  return { key: id, at: createdAt, title: `Delivery to ${provider} ${destination}`, status, content };
}

function titleOf({ finishedAt, startedAt, waitingFor }: RunDetail): string {
  if (waitingFor) return `Waiting for its ${waitingFor}`;
  if (finishedAt) return "Run ended";
  return startedAt ? "Still at work" : "Waiting to start";
}

function rerunEntry({ eventId, status, createdAt, result, error }: RunDetail): Entry {
  const content = (
    <>
      {block(result)}
      <Fault>{error}</Fault>
      <p>
        <a href={linkTo("activity", eventId)}>Its timeline</a>
      </p>
    </>
  );
  return { key: "rerun", at: createdAt, title: "Rerun", status, content };
}

function runEntries(run: RunDetail): Entry[] {
  const steps = run.steps.flatMap(({ key, value, at }) => {
    const within = key
      .split("/")
      .slice(0, -1)
      .map((scope) => scope.replace(/@.*/, ""));
    return stepEntries(run, key, value).map((entry) => ({ ...entry, at, within }));
  });
  const approvals = run.approvals.map((approval) => ({
    key: approval.id,
    at: approval.createdAt,
    title: `Approval of ${approval.tool}`,
    status: approval.status,
    content:
      approval.status === "pending" ? (
        <PendingApproval approval={approval} />
      ) : (
        approval.decidedBy && <p className="hint">By {approval.decidedBy}</p>
      ),
  }));
  const isSilent = run.status === "completed" && run.deliveries.length === 0;
  const silence = run.result
    ? "Nothing was sent: the agent has no output that applies to this event."
    : "The agent chose to say nothing.";
  const ending = {
    key: "end",
    at: run.finishedAt ?? new Date().toISOString(),
    title: titleOf(run),
    status: run.status,
    content: (
      <>
        {run.inputTokens + run.outputTokens > 0 && <p className="hint">{describeSpending(run)}</p>}
        <Fault>{run.error ?? run.waitReason}</Fault>
        <Notes notes={run.warnings} />
        {run.rating && <p>Its answer got a thumbs-{run.rating}.</p>}
        {isSilent && <p className="muted">{silence}</p>}
      </>
    ),
  };
  return [...steps, ...approvals, ending, ...run.deliveries.map(deliveryEntry)].sort((a, b) =>
    a.at.localeCompare(b.at),
  );
}

export function Timeline({ event }: { event: EventDetail }): ReactNode {
  const { receivedAt, status, reason, body, run, rerun } = event;
  const received: Entry = {
    key: "received",
    at: receivedAt,
    title: "Received",
    status,
    content: (
      <>
        <p>{reason}</p>
        {folded("Request", body)}
      </>
    ),
  };
  const entries = [received, ...(run ? runEntries(run) : []), ...(rerun ? [rerunEntry(rerun)] : [])];
  return (
    <ol className="timeline">
      {entries.map(({ key, at, title, status, within = [], content }) => (
        <li key={key}>
          <header>
            <h3>
              {within.length > 0 && <span className="within">{within.join(" › ")}</span>}
              {title}
            </h3>
            {status && <Badge status={status} />}
            <span className="hint">
              {key === "received"
                ? new Date(at).toLocaleString()
                : `+${formatMs(Math.max(0, Date.parse(at) - Date.parse(receivedAt)))}`}
            </span>
          </header>
          {content}
        </li>
      ))}
    </ol>
  );
}
