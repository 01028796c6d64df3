import { StreamResponse, Task } from "@a2a-js/sdk";
import type { RunState } from "../../pipeline/records/run-progress.js";
import type { StoredTask } from "../../pipeline/records/tasks.js";
import { mapExactNumbers } from "../../plugin/exact-json.js";
import { errorFor } from "../tasks.js";

/** A run as a task. */
export interface TaskRow extends StoredTask {
  event: { contextId: string; messageId: string; text: string };
}

export const STATES: Record<RunState["status"], string> = {
  queued: "TASK_STATE_SUBMITTED",
  running: "TASK_STATE_WORKING",
  waiting: "TASK_STATE_WORKING",
  input_required: "TASK_STATE_INPUT_REQUIRED",
  completed: "TASK_STATE_COMPLETED",
  failed: "TASK_STATE_FAILED",
  timed_out: "TASK_STATE_FAILED",
  cancelled: "TASK_STATE_CANCELED",
};

export function taskRowOf(task: StoredTask): TaskRow {
  return { ...task, event: task.variables.event as TaskRow["event"] };
}

function agentMessage({ id, event, approval, ...state }: TaskRow): object | undefined {
  const text = approval
    ? `${approval.prompt} Answer "approve" or "deny".`
    : (errorFor(state.caller, state) ?? state.result);
  if (!text) return undefined;
  const parts = [
    { text },
    ...(approval
      ? [
          {
            data: {
              approvalId: approval.id,
              tool: approval.tool,
              input: mapExactNumbers(approval.input, String),
            },
          },
        ]
      : []),
  ];
  return {
    messageId: approval?.id ?? `${id}-answer`,
    taskId: id,
    contextId: event.contextId,
    role: "ROLE_AGENT",
    parts,
  };
}

function statusOf(row: TaskRow): object {
  return { state: STATES[row.status], message: agentMessage(row), timestamp: row.changedAt.toISOString() };
}

function answerArtifact(text: string): object {
  return { artifactId: "answer", name: "answer", parts: [{ text }] };
}

export function toTask(row: TaskRow, historyLength?: number): Task {
  const { id, result, event } = row;
  const { contextId, messageId, text } = event;
  const history = [
    { messageId, contextId, taskId: id, role: "ROLE_USER", parts: [{ text }] },
    ...(result ? [agentMessage(row)] : []),
  ];
  return Task.fromJSON({
    id,
    contextId,
    status: statusOf(row),
    artifacts: result ? [answerArtifact(result)] : [],
    history: history.slice(Math.max(0, history.length - (historyLength ?? Infinity))),
  });
}

export function statusUpdate(row: TaskRow): StreamResponse {
  return StreamResponse.fromJSON({
    statusUpdate: { taskId: row.id, contextId: row.event.contextId, status: statusOf(row) },
  });
}

/** Brings a reader who has `sent` up to `text`: by appending if it can, or else by replacing. */
export function artifactUpdate(
  { id, event }: TaskRow,
  sent: string,
  text: string,
  lastChunk: boolean,
): StreamResponse {
  const append = sent !== "" && text.startsWith(sent);
  const artifact = answerArtifact(append ? text.slice(sent.length) : text);
  return StreamResponse.fromJSON({
    artifactUpdate: { taskId: id, contextId: event.contextId, artifact, append, lastChunk },
  });
}
