import type { Directive } from "../pipeline/records/events.js";
import { type ActiveRun, recordWithFiles } from "../pipeline/runs/active-run.js";
import { announce } from "../pipeline/runs/announce.js";
import { buildInput, type RunInput } from "../pipeline/runs/input.js";
import { tellCaller } from "../pipeline/runs/protocols.js";
import { callTool } from "../pipeline/runs/tool-calls.js";
import { type Answer, answerOf } from "./loop.js";
import type { UserMessage } from "./messages.js";
import { runMember } from "./teams/index.js";
import { toolsFor } from "./tools/index.js";

async function begin(run: ActiveRun, signal: AbortSignal): Promise<UserMessage> {
  const { journal } = run;
  if (!journal.get("started")) {
    const writes = [
      ...(await announce(run, { status: "started" })),
      ...(await tellCaller(run, { status: "running" })),
    ];
    if (writes.length > 0) journal.record("started", true, writes);
    await journal.save();
  }
  const input =
    journal.get<RunInput>("input") ?? recordWithFiles(run, "input", await buildInput(run, signal));
  run.cause = { ...run.cause, variables: input.variables ?? run.cause.variables };
  run.messages.push(input.message);
  return input.message;
}

async function runJob(
  given: ActiveRun,
  { tool, input, owner }: NonNullable<Directive["job"]>,
  signal: AbortSignal,
): Promise<Answer> {
  const home = owner ? await given.services.catalog.revision(owner.agent, owner.revision) : given.revision;
  const run = { ...given, revision: { ...home, ...home.members.get(owner?.member ?? "") } };
  const tools = () => toolsFor(run, (warning) => run.warnings.add(warning));
  const { status, output } = await callTool(
    run,
    tools,
    "job",
    { type: "tool-call", id: run.id, name: tool, input },
    signal,
  );
  return answerOf(status === "ok" ? output : `It did not succeed. ${output}`);
}

/** Runs the agent from the top. Steps that the journal has are not done again. */
export async function runAgent(run: ActiveRun, signal: AbortSignal): Promise<Answer> {
  const job = run.cause.directive?.job;
  if (job) return runJob(run, job, signal);
  return runMember(run, { message: await begin(run, signal), isFinal: true, owed: [], signal });
}
