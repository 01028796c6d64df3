import { randomUUID } from "node:crypto";
import {
  AgentCard,
  type ListTasksRequest,
  type ListTasksResponse,
  type Message,
  Role,
  type SendMessageRequest,
  type StreamResponse,
  type Task,
  type TaskPushNotificationConfig,
  taskStateToJSON,
} from "@a2a-js/sdk";
import {
  A2AError,
  ExtendedAgentCardNotConfiguredError,
  RequestMalformedError,
  TaskNotCancelableError,
  TaskNotFoundError,
  UnsupportedOperationError,
} from "@a2a-js/sdk/errors";
import type { A2ARequestHandler } from "@a2a-js/sdk/server";
import { cancelRun } from "../../pipeline/records/cancellations.js";
import { awaitRun } from "../../pipeline/records/run-progress.js";
import { findTask, pageOfTasks } from "../../pipeline/records/tasks.js";
import { followRun, presumedState, restingState } from "../../pipeline/runs/follow.js";
import { ANONYMOUS, type Caller } from "../../platform/access/index.js";
import { Tickets } from "../../platform/access/tickets.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { storeFile } from "../../platform/db/blobs.js";
import { digest } from "../../platform/db/ids.js";
import { checkUrl } from "../../platform/net/address-guard.js";
import { valueAt } from "../../platform/net/parse-json.js";
import { unlessCutOff } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, joinKey } from "../../plugin/index.js";
import { answerApproval, conversationNamed, type NewTask, readDecision, startTask } from "../tasks.js";
import { anonymousContext } from "./anonymous-context.js";
import { cardOf } from "./card.js";
import { filesIn, textIn } from "./parts.js";
import { checkPushUrl, pushConfigsOf, subscribe, vaultName } from "./push.js";
import { artifactUpdate, STATES, statusUpdate, type TaskRow, taskRowOf, toTask } from "./task-view.js";

type Needs = Uses<"sql" | "adminSql" | "settings" | "vault" | "activity" | "callers" | "closing" | "bodies"> &
  NeedsOf<typeof startTask> &
  NeedsOf<typeof answerApproval> &
  NeedsOf<typeof subscribe> &
  NeedsOf<typeof cardOf>;

export interface Call {
  services: Needs;
  agent: Revision;
  caller: Caller;
  version: string;
  /** Fires when the caller goes away. That ends a wait or a stream, and never the run. */
  signal: AbortSignal;
}

const CANCEL_WAIT_MS = 5000;
const ANSWER_REMEMBERED_MS = 7 * 86_400_000;

/** Another caller's task looks like one that does not exist. */
async function ownTask({ services, agent, caller }: Call, id: string): Promise<TaskRow> {
  const task = await findTask(services.sql, id, {
    protocol: "a2a",
    agent: agent.config.name,
    caller: caller.id,
  });
  if (!task) throw new TaskNotFoundError("There is no such task.");
  return taskRowOf(task);
}

/** The task that a message has begun or continued. */
type Taken = Pick<TaskRow, "id" | "event">;

function checked(message: Message | undefined): Message {
  if (!message?.messageId) throw new RequestMalformedError("Give a message with a messageId.");
  if (message.role !== Role.ROLE_USER)
    throw new RequestMalformedError("The message's role must be that of the user.");
  if (message.parts.length === 0 || message.parts.some(({ content }) => !content))
    throw new RequestMalformedError("Give the message parts, each with text, a file or data.");
  return message;
}

async function continueTask(call: Call, { taskId, contextId, messageId, parts }: Message): Promise<Taken> {
  const { isOver, approval, event } = await ownTask(call, taskId);
  if (contextId && contextId !== event.contextId)
    throw new RequestMalformedError("The task belongs to another context.");
  if (!approval)
    throw new UnsupportedOperationError(
      `The task ${isOver ? "has ended" : "needs no input"}. To go on, send a message with only its contextId.`,
    );
  // A task may ask several times. A message that is sent again must not answer a request that its sender has not seen.
  const meant = new Tickets<string>(call.services.sql, "a2a answer");
  const key = joinKey(" ", taskId, messageId);
  await meant.issue(key, approval.id, ANSWER_REMEMBERED_MS);
  if ((await meant.find(key)) !== approval.id) return { id: taskId, event };
  const named = parts.flatMap(
    ({ content }) => (content?.$case === "data" && valueAt(content.value, "approvalId")) || [],
  );
  if (named.some((id) => id !== approval.id))
    throw new InputError(
      "That approval has ended, and the task waits for another. Get the task to see it.",
      409,
    );

  const answers = parts.map(({ content }) =>
    readDecision(content?.$case === "data" ? valueAt(content.value, "approved") : content?.value),
  );
  await answerApproval(
    call.services,
    call.caller,
    call.agent.config,
    { id: approval.id, protocol: "a2a" },
    answers.find((answer) => answer !== undefined),
  );
  return { id: taskId, event };
}

async function newTask(
  { services, agent, caller }: Call,
  message: Message,
  manner: Pick<NewTask, "isWatched" | "isAwaited">,
): Promise<Taken> {
  const { messageId, parts, metadata } = message;
  const text = textIn(parts);
  const attachments = await Promise.all(
    filesIn(parts).map((file) => {
      if ("bytes" in file) return storeFile(services.sql, file);
      checkUrl(file.url, services.settings.allowedPrivateHosts);
      return file;
    }),
  );
  // Some clients number their messages from 1, so the id alone does not make a repeat.
  const content = digest(messageId, message.contextId, text, JSON.stringify(attachments));
  const isStranger = caller === ANONYMOUS && !message.contextId;
  const contextId = isStranger
    ? await anonymousContext(services.sql, agent.config.name, messageId, content)
    : message.contextId || randomUUID();
  const { runId } = await startTask(services, {
    protocol: "a2a",
    agent: agent.config.name,
    caller,
    name: "message",
    text,
    attachments,
    ...manner,
    conversation: contextId,
    dedupeKey: isStranger ? contextId : content,
    event: { contextId, messageId },
    depth: metadata?.delegationDepth,
  });
  return { id: runId, event: { contextId, messageId, text } };
}

async function take(
  call: Call,
  { message: given, configuration }: SendMessageRequest,
  isWatched: boolean,
): Promise<Taken> {
  const message = checked(given);
  const push = configuration?.taskPushNotificationConfig;
  if (push) await checkPushUrl(call.services.settings, push);
  const isAwaited = isWatched || !configuration?.returnImmediately;
  const taken = await (message.taskId
    ? continueTask(call, message)
    : newTask(call, message, { isWatched, isAwaited }));
  // An id of its own keeps a repeated request from subscribing twice.
  if (push) await subscribe(call.services, taken.id, { ...push, id: push.id || taken.id }, call);
  return taken;
}

/** The task is stored, so its caller gets it even if it cannot be read back just now. */
async function readBack(call: Call, taken: Taken): Promise<TaskRow> {
  const { services, agent, caller } = call;
  const presumed = {
    ...presumedState(),
    ...taken,
    seq: 0,
    agent: agent.config.name,
    caller: caller.id,
    variables: {},
  };
  return (await unlessCutOff(services, () => ownTask(call, taken.id))) ?? presumed;
}

/** The task, and then each change to it until it is over or needs input. */
async function* stream({ services, caller, signal }: Call, first: TaskRow): AsyncGenerator<StreamResponse> {
  yield { payload: { $case: "task", value: toTask(first) } };
  let sent = first.result ?? "";
  let state = STATES[first.status];
  const changes = services.callers.whileValid(caller, followRun(services, first.id, signal));
  for await (const { text, ...now } of changes) {
    const row = { ...first, ...now };
    const isResting = row.isOver || row.approval !== null;
    if (!isResting && STATES[row.status] !== state) yield statusUpdate(row);
    state = STATES[row.status];
    const latest = row.isOver ? (row.result ?? "") : text;
    if (!first.isOver && (row.isOver ? latest || sent : latest !== sent))
      yield artifactUpdate(row, sent, latest, row.isOver);
    sent = latest;
    if (isResting) return yield statusUpdate(row);
  }
}

async function listTasks(
  { services, agent, caller }: Call,
  request: ListTasksRequest,
): Promise<ListTasksResponse> {
  const { contextId, status, pageToken, pageSize = 50, statusTimestampAfter: after } = request;
  if (
    pageSize < 1 ||
    pageSize > 100 ||
    !/^\d{0,15}$/.test(pageToken) ||
    status < 0 ||
    (after && Number.isNaN(Date.parse(after)))
  )
    throw new RequestMalformedError("Give a pageSize from 1 to 100, and a valid pageToken, status and time.");
  // Anonymous callers cannot be told apart, so each can list only a context that it can name.
  if (caller === ANONYMOUS && !contextId) return { tasks: [], nextPageToken: "", pageSize, totalSize: 0 };

  const { name } = agent.config;
  const owner = { protocol: "a2a", agent: name, sender: caller.id };
  const conversation = contextId
    ? (await conversationNamed(services.sql, owner, contextId)).conversationId
    : null;
  const statuses = Object.entries(STATES).flatMap(([own, state]) =>
    !status || state === taskStateToJSON(status) ? own : [],
  );
  const { tasks: rows, total } = await pageOfTasks(
    services.adminSql,
    { protocol: "a2a", agent: name, caller: caller.id },
    { statuses, conversationId: conversation, changedSince: new Date(after ?? 0) },
    { beforeSeq: Number(pageToken) || Number.MAX_SAFE_INTEGER, limit: pageSize + 1 },
  );
  const tasks = rows.slice(0, pageSize).map((row) => toTask(taskRowOf(row), request.historyLength));
  return {
    tasks: request.includeArtifacts ? tasks : tasks.map((task) => ({ ...task, artifacts: [] })),
    nextPageToken: rows.length > pageSize ? String(rows[pageSize - 1]?.seq) : "",
    pageSize,
    totalSize: total,
  };
}

async function cancelTask(call: Call, id: string): Promise<Task> {
  const ended = new TaskNotCancelableError("The task has ended.");
  if ((await ownTask(call, id)).isOver) throw ended;
  await cancelRun(call.services.sql, id).catch((error: unknown) => {
    throw error instanceof InputError ? ended : error;
  });
  await awaitRun(call.services.sql, id, CANCEL_WAIT_MS, call.signal);
  return toTask(await ownTask(call, id));
}

async function configsOf(call: Call, taskId: string): Promise<TaskPushNotificationConfig[]> {
  return pushConfigsOf(call.services.vault, (await ownTask(call, taskId)).id);
}

/**
 * The protocol's operations, on runs. The SDK's transports turn any error into a plain "internal error", so those
 * that are not the protocol's own are also given to `onFault`.
 */
export function createHandler(call: Call, onFault: (error: unknown) => void = () => {}): A2ARequestHandler {
  const { services, signal } = call;
  const report = (error: unknown): never => {
    if (!(error instanceof A2AError)) onFault(error);
    throw error;
  };
  const unary =
    <Request, Result>(work: (request: Request) => Promise<Result>) =>
    (request: Request) =>
      work(request).catch(report);
  const streaming = <Request>(begin: (request: Request) => Promise<TaskRow>) =>
    async function* (request: Request): AsyncGenerator<StreamResponse, void, undefined> {
      yield* stream(call, await begin(request).catch(report));
    };
  return {
    getAgentCard: async () => AgentCard.fromJSON(cardOf(services, call.agent, false)),
    getAuthenticatedExtendedAgentCard: () => Promise.reject(new ExtendedAgentCardNotConfiguredError()),
    sendMessage: unary(async (request) => {
      const taken = await take(call, request, false);
      if (!request.configuration?.returnImmediately) await restingState(services, taken.id, signal);
      return toTask(await readBack(call, taken), request.configuration?.historyLength);
    }),
    sendMessageStream: streaming(async (request) => readBack(call, await take(call, request, true))),
    resubscribe: streaming(async ({ id }) => {
      const row = await ownTask(call, id);
      if (row.isOver)
        throw new UnsupportedOperationError("The task has ended, so there is nothing to subscribe to.");
      return row;
    }),
    getTask: unary(async ({ id, historyLength }) => toTask(await ownTask(call, id), historyLength)),
    listTasks: unary((request) => listTasks(call, request)),
    cancelTask: unary(({ id }) => cancelTask(call, id)),
    createTaskPushNotificationConfig: unary(async (config) => {
      const { id } = await ownTask(call, config.taskId);
      await checkPushUrl(services.settings, config);
      return subscribe(services, id, config, call);
    }),
    getTaskPushNotificationConfig: unary(async ({ taskId, id }) => {
      const configs = await configsOf(call, taskId);
      // 0.3 lets a caller leave the id out.
      const found =
        configs.find((config) => config.id === id) ?? (!id || id === taskId ? configs[0] : undefined);
      if (!found) throw new TaskNotFoundError("The task has no such push notification config.");
      return found;
    }),
    listTaskPushNotificationConfigs: unary(async ({ taskId }) => ({
      configs: await configsOf(call, taskId),
      nextPageToken: "",
    })),
    deleteTaskPushNotificationConfig: unary(async ({ taskId, id }) => {
      await services.vault.delete(vaultName((await ownTask(call, taskId)).id, id));
    }),
  };
}
