import { setTimeout as sleep } from "node:timers/promises";
import {
  type Artifact,
  type Part,
  Role,
  SendMessageRequest,
  type StreamResponse,
  TaskState,
  type TaskStatus,
} from "@a2a-js/sdk";
import type { Client } from "@a2a-js/sdk/client";
import { RunFailure } from "../../agent/failure.js";
import type { Member, Task } from "../../agent/member.js";
import { showAttachment } from "../../agent/prompt/attachments.js";
import type { Uses } from "../../platform/node/index.js";
import type { LiveText } from "../../platform/node/live-text.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { callRemote, causeOf, peerFailure, type RemoteCall } from "../remote-call.js";
import { discover } from "./discover.js";
import { filesIn, textIn } from "./parts.js";

/** What a conversation remembers of its peer. `taskId` is set while the peer waits for an answer. */
interface Thread {
  contextId?: string;
  taskId?: string;
}

const POLL_MS = 500;
const FAILED_POLLS = 20;
const CANCEL_DEADLINE_MS = 5000;
const BUSY = [TaskState.TASK_STATE_UNSPECIFIED, TaskState.TASK_STATE_SUBMITTED, TaskState.TASK_STATE_WORKING];

/** The peer's task, as its events have shown it so far. */
class Progress {
  taskId?: string;
  contextId?: string;
  status?: Pick<TaskStatus, "state" | "message">;
  private artifacts = new Map<string, { parts: Part[]; text: string }>();

  apply({ payload }: StreamResponse): void {
    if (!payload) return;
    this.contextId = payload.value.contextId || this.contextId;
    if (payload.$case === "message")
      this.status = { state: TaskState.TASK_STATE_COMPLETED, message: payload.value };
    else if (payload.$case === "task") {
      const { id, status, artifacts, history } = payload.value;
      const last = history.at(-1);
      this.taskId = id;
      this.status = status && {
        ...status,
        message: status.message ?? (last?.role === Role.ROLE_AGENT ? last : undefined),
      };
      this.artifacts.clear();
      for (const artifact of artifacts) this.add(artifact, false);
    } else if (payload.$case === "statusUpdate") {
      this.taskId = payload.value.taskId;
      this.status = payload.value.status;
    } else if (payload.value.artifact) this.add(payload.value.artifact, payload.value.append);
  }

  /** An answer may come a word at a time, so what came before is not read again. */
  private add({ artifactId, parts }: Artifact, append: boolean): void {
    const artifact = (append && this.artifacts.get(artifactId)) || { parts: [], text: "" };
    for (const part of parts) artifact.parts.push(part);
    artifact.text += textIn(parts, "");
    this.artifacts.set(artifactId, artifact);
  }

  get isBusy(): boolean {
    return !this.status || BUSY.includes(this.status.state);
  }

  get written(): string {
    return [...this.artifacts.values()]
      .map(({ text }) => text)
      .filter(Boolean)
      .join("\n\n");
  }

  get remark(): string {
    return textIn(this.status?.message?.parts ?? []);
  }

  get parts(): Part[] {
    return [
      ...[...this.artifacts.values()].flatMap(({ parts }) => parts),
      ...(this.status?.message?.parts ?? []),
    ];
  }
}

async function requestFor(
  member: Member,
  { message }: Task,
  call: RemoteCall,
  thread: Thread,
): Promise<SendMessageRequest> {
  const files = (message.files ?? []).map(async ({ name, mediaType, hash }) => ({
    filename: name,
    mediaType,
    raw: Buffer.from(await member.team.kit.stores.files.read(hash)).toString("base64"),
  }));
  const parts = [{ text: message.text }, ...(await Promise.all(files))];
  return SendMessageRequest.fromJSON({
    message: {
      ...thread,
      messageId: call.messageKey,
      role: "ROLE_USER",
      parts,
      metadata: { delegationDepth: call.depth },
    },
  });
}

/** The peer's events. Once its task is known, a stream that breaks or ends early gives way to polling. */
async function* eventsOf(
  client: Client,
  request: SendMessageRequest,
  progress: Progress,
  signal: AbortSignal,
): AsyncGenerator<StreamResponse> {
  try {
    if (!progress.taskId) yield* client.sendMessageStream(request, { signal });
  } catch (error) {
    if (!progress.taskId) throw error;
  }
  for (let failures = 0; progress.isBusy; await sleep(progress.isBusy ? POLL_MS : 0, undefined, { signal })) {
    if (!progress.taskId) throw new Error("It answered with neither a message nor a task.");
    try {
      yield {
        payload: {
          $case: "task",
          value: await client.getTask({ tenant: "", id: progress.taskId }, { signal }),
        },
      };
      failures = 0;
    } catch (error) {
      if (++failures >= FAILED_POLLS) throw error;
    }
  }
}

/** The task's id is journaled as soon as it is known, so that a crash picks the task up and does not start another. */
async function follow(
  liveText: LiveText,
  member: Member,
  task: Task,
  call: RemoteCall,
  request: SendMessageRequest,
): Promise<Progress> {
  const { host, cause, runId } = member.team;
  const { journal } = host;
  const key = `${member.scope}remote:task`;
  const blamePeer = (error: unknown): never => {
    call.signal.throwIfAborted();
    throw peerFailure(member, causeOf(error));
  };
  const client = await discover(call.url ?? "", call.fetch).catch(blamePeer);
  const progress = Object.assign(new Progress(), { taskId: journal.get<string>(key) });
  // A node that is stopping leaves the task running, for the next node to pick up.
  call.signal.addEventListener("abort", () => {
    if (!progress.taskId || !(call.signal.reason instanceof RunFailure)) return;
    const signal = AbortSignal.timeout(CANCEL_DEADLINE_MS);
    client.cancelTask({ tenant: "", id: progress.taskId, metadata: undefined }, { signal }).catch(() => {});
  });

  const live = task.isFinal && cause.isWatched ? liveText.publish(runId) : undefined;
  const events = eventsOf(client, request, progress, call.signal);
  for (
    let next = await events.next().catch(blamePeer);
    !next.done;
    next = await events.next().catch(blamePeer)
  ) {
    await giveWay();
    progress.apply(next.value);
    live?.update(progress.written);
    if (progress.taskId && !journal.get(key)) journal.record(key, progress.taskId);
    await journal.save();
  }
  return progress;
}

export function ask(
  services: Uses<"settings" | "secrets" | "liveText" | "network">,
  member: Member,
  task: Task,
): Promise<string> {
  const { team, stateOwners, workspace } = member;
  const { journal } = team.host;
  return callRemote(services, member, task.signal, async (call) => {
    const stateName = `remote/${call.sessionKey}`;
    const thread: Thread = JSON.parse(
      (await team.kit.stores.state({ "": stateOwners[""] }))[stateName] ?? "{}",
    );
    const progress = await follow(
      services.liveText,
      member,
      task,
      call,
      await requestFor(member, task, call, thread),
    );

    const { contextId, taskId, remark, written } = progress;
    const state = progress.status?.state ?? TaskState.UNRECOGNIZED;
    const isAsking = state === TaskState.TASK_STATE_INPUT_REQUIRED;
    const remembered: Thread = { contextId, taskId: isAsking ? taskId : undefined };
    const key = `${member.scope}remote:thread`;
    if (!journal.get(key))
      journal.record(key, remembered, {
        state: [{ owner: stateOwners[""], name: stateName, value: JSON.stringify(remembered) }],
      });
    if (isAsking) return remark;
    if (state !== TaskState.TASK_STATE_COMPLETED)
      throw peerFailure(member, `Its task ended as ${TaskState[state]}. ${remark}`);

    const lines = [written || remark];
    for (const file of filesIn(progress.parts))
      lines.push(
        "url" in file
          ? `${file.name}: ${file.url}`
          : (
              await showAttachment({ ...team.kit, party: member.revision.config.name }, workspace, {
                name: file.name,
                download: async () => file,
              })
            ).text,
      );
    return lines.join("\n\n");
  });
}
