// A tool call as the journal, the approvers and the outbox see it. What the tool is and does is the agent's business.

import type { Changes, ReadyCall, ToolRequest } from "../../agent/host.js";
import type { ToolOutcome } from "../../agent/loop.js";
import { failedCall } from "../../agent/tools/tool.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { ActiveRun } from "./active-run.js";
import { awaitApproval, dropApproval } from "./approvals.js";
import { callCancellation, type RunsInHand } from "./cancel.js";
import { startJob } from "./jobs.js";
import { tellCaller } from "./protocols.js";
import { outcomeOfSends, queuedBy, queueSends } from "./tool-sends.js";

type Needs = Uses<"sql" | "activity"> & { inHand: RunsInHand } & NeedsOf<typeof awaitApproval>;

/** `writes` must commit together with the outcome. */
type Performed = ToolOutcome & Pick<Changes, "state"> & { writes?: Write[] };

const CUT_OFF =
  "The gateway stopped during this call, so its outcome is unknown. Check before you repeat it.";
const PROGRESS_LINES = 200;

/** Makes the call, with a signal that the operator can fire, and journals its lines of progress. */
async function makeWatched(
  inHand: RunsInHand,
  run: ActiveRun,
  call: ReadyCall,
  { key, signal }: ToolRequest,
): ReturnType<ReadyCall["make"]> {
  let lines = 0;
  let isOver = false;
  let written = Promise.resolve();
  const progress = (text: string): void => {
    if (isOver || ++lines > PROGRESS_LINES) return;
    const step = `${key}:progress:${lines}`;
    written = written.then(() => run.journal.note(step, text)).catch(() => {});
  };
  try {
    return await inHand.holdCall(run.id, key, signal, (cancelled) => call.make(cancelled, progress));
  } finally {
    isOver = true;
    await written;
  }
}

async function perform(services: Needs, run: ActiveRun, request: ToolRequest): Promise<Performed> {
  const { journal } = run;
  const { key, signal } = request;
  const queued = queuedBy(run, key);
  if (queued) return outcomeOfSends(services.sql, queued);
  if (journal.get(`${key}:started`)) return { output: CUT_OFF, status: "unknown", effect: "work" };
  if (journal.get(`${key}:cancelled`))
    return {
      ...failedCall(callCancellation().message),
      writes: dropApproval(services.sql, run, `${key}:approval`),
    };

  const call = await request.prepare();
  if ("status" in call) return call;
  const { tool, input, job } = call;
  if (tool.approvalPrompt !== undefined) {
    const question = { tool: tool.name, input, prompt: tool.approvalPrompt };
    const refusal = await awaitApproval(services, run, `${key}:approval`, question);
    if (refusal) return failedCall(refusal, tool);
  }
  if (job) return startJob(services, run, job);

  signal.throwIfAborted();
  if (!tool.repeatable) journal.record(`${key}:started`, true);
  await journal.save(await tellCaller(services, run, { status: "tool", tool: tool.name }));
  services.activity.report({
    stage: "tool",
    detail: tool.name,
    text: request.call.input,
    agent: run.agent,
    runId: run.id,
  });
  const returned = await makeWatched(services.inHand, run, call, request);
  signal.throwIfAborted();
  return "sends" in returned ? queueSends(services, run, key, tool.name, returned) : returned;
}

/** Makes a tool call at most once, however often the run is resumed. */
export async function callToolOnce(
  services: Needs,
  run: ActiveRun,
  request: ToolRequest,
): Promise<ToolOutcome> {
  const { journal } = run;
  const known = journal.get<ToolOutcome>(request.key);
  if (known) return known;
  const { writes, state, ...performed } = await perform(services, run, request);
  const output = await request.shorten(performed.output);
  const outcome = journal.recordWith(
    request.key,
    { ...performed, output },
    { state, files: request.takeFiles() },
    writes,
  );
  await journal.save();
  return outcome;
}
