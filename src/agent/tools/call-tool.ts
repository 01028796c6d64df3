import { permissionFor } from "../../platform/config/permissions.js";
import { definitionNamed } from "../../platform/config/tool-identity.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { withDeadline } from "../../platform/deadline.js";
import { parseJsonExactly } from "../../platform/net/parse-json.js";
import { formatDuration } from "../../plugin/duration.js";
import { AlreadySaid, type Attachment, messageOf } from "../../plugin/index.js";
import { RunFailure } from "../failure.js";
import type { Job, ReadyCall } from "../host.js";
import type { ToolOutcome } from "../loop.js";
import type { Member } from "../member.js";
import type { ToolCall } from "../messages.js";
import { showAttachment } from "../prompt/attachments.js";
import { ROOT } from "../workspace/index.js";
import { argumentsUsed } from "./arguments-used.js";
import {
  type AgentTool,
  type CallContext,
  failedCall,
  RESULT_CHARACTERS,
  type ToolOutput,
  type ToolSends,
} from "./tool.js";

const DEFAULT_TIMEOUT_MS = 5 * 60_000;

/** A tool's result as the model reads it. */
export function asText(output: unknown): string {
  if (typeof output === "string") return output;
  try {
    return (
      JSON.stringify(output ?? null, (_, value: unknown) =>
        typeof value === "bigint" ? String(value) : value,
      ) ?? "null"
    );
  } catch (error) {
    return `The tool ran, but its result is not JSON: ${messageOf(error)}`;
  }
}

async function make(
  tool: AgentTool,
  input: unknown,
  context: CallContext,
  files: FileStore,
): ReturnType<ReadyCall["make"]> {
  // A long-running tool has no default timeout. Unless it sets its own, only the run's time limit applies.
  const ms = tool.timeoutMs ?? (tool.isLongRunning ? Infinity : DEFAULT_TIMEOUT_MS);
  const reason = (): Error => new Error(`The call was stopped after ${formatDuration(ms)}.`);
  let returned: ToolOutput | ToolSends;
  try {
    returned = await withDeadline({ ms, reason, parent: context.signal }, (signal) =>
      tool.call(input, { ...context, signal }),
    );
  } catch (error) {
    // A child agent may throw `Parked` or an error from the host, such as a lost lease. Those must reach the pipeline,
    // so only the child's own `RunFailure` becomes a result for the model.
    if (tool.isAgent && !(error instanceof RunFailure)) throw error;
    return {
      ...failedCall(messageOf(error), tool),
      ...(error instanceof AlreadySaid && { isWholeAnswer: true }),
    };
  }
  if ("sends" in returned)
    return returned.sends.length > 0 ? returned : failedCall("There was nothing to send.", tool);
  const { output, pictures = [], isError, ...rest } = returned;
  const stored = await Promise.all(
    pictures.map(async (picture) => {
      if ("hash" in picture) return picture;
      const { bytes, ...file } = picture;
      return { ...file, size: bytes.length, hash: await files.put(bytes) };
    }),
  );
  return {
    ...rest,
    output: asText(output),
    ...(stored.length > 0 && { pictures: stored }),
    status: isError ? "error" : "ok",
    effect: tool.isSignal ? "signal" : "work",
  };
}

function approvalPromptFor(
  { team, revision: { config } }: Member,
  { name, server }: AgentTool,
): string | undefined {
  if (team.isJob || permissionFor(name, config, server) !== "ask") return undefined;
  const written =
    definitionNamed(name, config)?.approvalPrompt ?? definitionNamed(server, config)?.approvalPrompt;
  return written ?? `May I use ${name}?`;
}

/** A runner's next step needs the result, so it makes even a long-running call at once. */
function jobFor(
  { team, revision: { config, number }, path }: Member,
  tool: AgentTool,
  input: string,
): Job | undefined {
  if (!tool.isLongRunning || team.isJob || config.type === "runner") return undefined;
  const owner =
    path.length > 0 ? { agent: config.name, revision: number, member: config.inline?.name } : undefined;
  return { tool: tool.name, input, owner };
}

function prepare(member: Member, tools: AgentTool[], key: string, call: ToolCall): ReadyCall | ToolOutcome {
  const { team, revision, workspace, stateOwners } = member;
  const found = tools.find(({ name }) => name === call.name);
  if (!found)
    return failedCall(
      `You have no tool named ${call.name}. Yours are: ${tools.map(({ name }) => name).join(", ") || "none"}.`,
    );
  const tool = team.kit.adaptTool({ ...found, approvalPrompt: approvalPromptFor(member, found) });
  let given: unknown;
  let input: unknown;
  try {
    given = parseJsonExactly(call.input.trim() || "{}", { maxDepth: team.kit.limits.jsonDepth });
    input = tool.parse(given);
  } catch (error) {
    return failedCall(
      `${messageOf(error).replace("The body", "The input")} Correct it and call ${tool.name} again.`,
      tool,
    );
  }
  const context = {
    revision,
    workspace,
    stateOwners,
    key,
    cause: team.cause,
    scrubber: team.kit.scrubber,
    callId: `${team.runId}:${key}`,
    open: (attachment: Attachment, signal: AbortSignal) =>
      showAttachment(
        { ...team.kit, party: revision.config.name, signal },
        workspace,
        attachment,
        team.host.hearing?.(signal),
      ),
  };
  return {
    tool,
    input: tool.approvalPrompt === undefined ? given : argumentsUsed(tool, given, input),
    job: jobFor(member, tool, call.input),
    make: (signal, progress) => make(tool, input, { ...context, signal, progress }, team.kit.stores.files),
  };
}

/** A huge result would crowd out the conversation, so the model gets its start and the workspace the whole. */
async function shorten({ team, revision, workspace }: Member, key: string, given: string): Promise<string> {
  // A runner has no model whose context could overflow, and its next step needs the whole result.
  if (given.length <= RESULT_CHARACTERS || revision.config.type === "runner") return given;
  const output = team.kit.scrubber.scrub(given);
  const path = `${ROOT}/tool-results/${team.runId}-${key.replace(/\W/g, "-")}.txt`;
  const where = await workspace
    .change([[path, Buffer.from(output)]])
    .then(() => `All of it is in ${path}.`, messageOf);
  return `${output.slice(0, RESULT_CHARACTERS)}\n[Cut from ${output.length} characters. ${where}]`;
}

/** Has the host make a model's call. Whatever goes wrong with it is told to the model. */
export function callTool(
  member: Member,
  loadTools: () => Promise<AgentTool[]>,
  key: string,
  call: ToolCall,
  signal: AbortSignal,
): Promise<ToolOutcome> {
  return member.team.host.callTool({
    key,
    call,
    signal,
    prepare: async () => prepare(member, await loadTools(), key, call),
    shorten: (output) => shorten(member, key, output),
    takeFiles: () => member.workspace.takeChanges(),
  });
}
