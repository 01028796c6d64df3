import { RunFailure } from "../../agent/failure.js";
import type { ToolOutcome } from "../../agent/loop.js";
import type { ToolCall } from "../../agent/messages.js";
import type { AgentTool, ToolOutput, ToolSends } from "../../agent/tools/tool.js";
import { ROOT } from "../../agent/workspace/index.js";
import { permissionFor } from "../../platform/config/tool-selection.js";
import type { Write } from "../../platform/db/index.js";
import { withDeadline } from "../../platform/net/deadline.js";
import { parseJson } from "../../platform/net/parse-json.js";
import type { Recordings } from "../../platform/node/index.js";
import { formatDuration } from "../../plugin/duration.js";
import { messageOf } from "../../plugin/index.js";
import { type ActiveRun, recordWithFiles } from "./active-run.js";
import { awaitApproval, dropApproval } from "./approvals.js";
import { callCancellation } from "./cancel.js";
import { startJob } from "./jobs.js";
import { tellCaller } from "./protocols.js";
import { outcomeOfSends, type QueuedSends, queueSends } from "./tool-sends.js";

type Performed = ToolOutcome & { writes?: Write[] };

const CUT_OFF =
  "The gateway stopped during this call, so its outcome is unknown. Check before you repeat it.";
const DEFAULT_TIMEOUT_MS = 5 * 60_000;
const RESULT_CHARACTERS = 30_000;
const PROGRESS_LINES = 200;

function failure(output: string, tool?: AgentTool): ToolOutcome {
  return { output, status: "error", effect: tool?.isSignal ? "signal" : "work" };
}

async function invoke(
  run: ActiveRun,
  tool: AgentTool,
  key: string,
  input: unknown,
  parent: AbortSignal,
): Promise<ToolOutput | ToolSends> {
  // A job is there to take long, so only its run's limit holds.
  const ms = tool.timeoutMs ?? (tool.isLongRunning ? Infinity : DEFAULT_TIMEOUT_MS);
  const reason = (): Error => new Error(`The call was stopped after ${formatDuration(ms)}.`);
  let lines = 0;
  let isOver = false;
  let written = Promise.resolve();
  const progress = (text: string): void => {
    if (isOver || ++lines > PROGRESS_LINES) return;
    const step = `${key}:progress:${lines}`;
    written = written.then(() => run.journal.note(step, text)).catch(() => {});
  };
  try {
    return await run.services.inHand.holdCall(run.id, key, parent, (cancelled) =>
      withDeadline({ ms, reason, parent: cancelled }, (signal) =>
        tool.call(input, { ...run, signal, progress, key, callId: `${run.id}:${key}` }),
      ),
    );
  } finally {
    isOver = true;
    await written;
  }
}

function recordedOutcome(recordings: Recordings, tool: AgentTool): ToolOutcome | undefined {
  const recorded = recordings.takeResult(tool.name);
  if (recorded)
    return { ...failure(asText(recorded.result), tool), status: recorded.isError ? "error" : "ok" };
  if (!tool.reachesOut) return undefined;
  recordings.refuse(`the network or the host, through ${tool.name}`);
  return failure("A replay cannot run this tool.", tool);
}

async function perform(
  run: ActiveRun,
  loadTools: () => Promise<AgentTool[]>,
  key: string,
  call: ToolCall,
  signal: AbortSignal,
): Promise<Performed> {
  const { journal, services } = run;
  const queued = journal.get<QueuedSends>(`${key}:sends`);
  if (queued) return outcomeOfSends(run, queued);
  if (journal.get(`${key}:started`)) return { output: CUT_OFF, status: "unknown", effect: "work" };

  if (journal.get(`${key}:cancelled`))
    return { ...failure(callCancellation().message), writes: dropApproval(run, `${key}:approval`) };

  const tools = await loadTools();
  const tool = tools.find(({ name }) => name === call.name);
  if (!tool)
    return failure(
      `You have no tool named ${call.name}. Yours are: ${tools.map(({ name }) => name).join(", ") || "none"}.`,
    );
  let given: unknown;
  let input: unknown;
  try {
    given = parseJson(call.input.trim() || "{}", services.settings.limits.jsonDepth);
    input = tool.parse(given);
  } catch (error) {
    return failure(
      `${messageOf(error).replace("The body", "The input")} Correct it and call ${tool.name} again.`,
      tool,
    );
  }

  const recorded = services.recordings && !tool.isAgent && recordedOutcome(services.recordings, tool);
  if (recorded) return recorded;
  // A job was approved, if it had to be, before it was started. In a replay there is nobody to ask.
  if (!run.cause.directive?.job && !services.recordings) {
    const refusal =
      permissionFor(tool.name, run.revision.config) === "ask" &&
      (await awaitApproval(run, `${key}:approval`, tool.name, given));
    if (refusal) return failure(refusal, tool);
    if (tool.isLongRunning && run.revision.config.type !== "runner") return startJob(run, call);
  }

  signal.throwIfAborted();
  if (!tool.repeatable) journal.record(`${key}:started`, true);
  await journal.save(await tellCaller(run, { status: "tool", tool: tool.name }));
  services.activity.report({
    stage: "tool",
    detail: tool.name,
    text: call.input,
    agent: run.agent,
    runId: run.id,
  });
  const returned = await invoke(run, tool, key, input, signal).catch((error: unknown) => {
    if (tool.isAgent && !(error instanceof RunFailure)) throw error;
    return messageOf(error);
  });
  signal.throwIfAborted();
  if (typeof returned === "string") return failure(returned, tool);
  if ("dispatch" in returned) {
    return returned.dispatch.sends.length > 0
      ? queueSends(run, `${key}:sends`, tool, returned)
      : failure("There was nothing to send.", tool);
  }
  return {
    ...returned,
    output: asText(returned.output),
    status: "ok",
    effect: tool.isSignal ? "signal" : "work",
  };
}

function asText(output: unknown): string {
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

/** A huge result would crowd out the conversation, so the model gets its start and the workspace the whole. */
async function shortened(run: ActiveRun, key: string, given: string): Promise<string> {
  // A runner has no model to crowd, and its next step needs all of it.
  if (given.length <= RESULT_CHARACTERS || run.revision.config.type === "runner") return given;
  const output = run.services.scrubber.scrub(given);
  const path = `${ROOT}/tool-results/${run.id}-${key.replace(/\W/g, "-")}.txt`;
  const where = await run.workspace
    .change([[path, Buffer.from(output)]])
    .then(() => `All of it is in ${path}.`, messageOf);
  return `${output.slice(0, RESULT_CHARACTERS)}\n[Cut from ${output.length} characters. ${where}]`;
}

/** Makes a tool call at most once, however often the run is resumed. Whatever goes wrong is told to the model. */
export async function callTool(
  run: ActiveRun,
  loadTools: () => Promise<AgentTool[]>,
  key: string,
  call: ToolCall,
  signal: AbortSignal,
): Promise<ToolOutcome> {
  const known = run.journal.get<ToolOutcome>(key);
  if (known) return known;
  const { writes, ...performed } = await perform(run, loadTools, key, call, signal);
  const outcome = recordWithFiles(
    run,
    key,
    { ...performed, output: await shortened(run, key, performed.output) },
    writes,
  );
  await run.journal.save();
  return outcome;
}
