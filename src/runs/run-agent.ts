import type { ModelTurn } from "../agent/call-model.js";
import { type Answer, runLoop } from "../agent/loop.js";
import { type Message, toolCallsOf } from "../agent/messages.js";
import type { AgentTool } from "../tools/tool.js";
import { toolsFor } from "../tools/toolbox.js";
import { type ActiveRun, recordWithFiles } from "./active-run.js";
import { announce } from "./announce.js";
import { askModel } from "./ask-model.js";
import { streamDraft, streamsAnswer, withdrawDraft } from "./draft.js";
import { buildInput, type RunInput } from "./input.js";
import { recall } from "./memory.js";
import { systemPrompt } from "./system-prompt.js";
import { callTool } from "./tool-calls.js";

/** A resumed run may need none of what is slow to get. */
function onFirstUse<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => (loaded ??= load());
}

async function begin(run: ActiveRun, signal: AbortSignal): Promise<void> {
  const { journal } = run;
  if (!journal.get("started")) {
    const writes = await announce(run, { status: "started" });
    if (writes.length > 0) journal.record("started", true, writes);
    await journal.save();
  }
  const input =
    journal.get<RunInput>("input") ?? recordWithFiles(run, "input", await buildInput(run, signal));
  run.cause = { ...run.cause, variables: input.variables ?? run.cause.variables };
  run.messages.push(input.message);
}

/** Runs the agent from the top. Steps that the journal has are not done again. */
export async function runAgent(run: ActiveRun, signal: AbortSignal): Promise<Answer> {
  const { services, journal } = run;
  const { config } = run.revision;
  const tools: () => Promise<AgentTool[]> = onFirstUse(() =>
    toolsFor(run, (warning) => run.warnings.add(warning)),
  );

  const job = run.cause.directive?.job;
  if (job) {
    const { status, output } = await callTool(
      run,
      tools,
      "job",
      { type: "tool-call", id: run.id, name: job.tool, input: job.input },
      signal,
    );
    return {
      text: status === "ok" ? output : `It did not succeed. ${output}`,
      alreadyAnswered: false,
      warnings: [],
      calls: [],
    };
  }

  await begin(run, signal);
  const history = onFirstUse(() => recall(run, signal));
  const takeTurn = async (messages: Message[]): Promise<ModelTurn> => {
    const offered = (await tools()).map(({ name, description, inputSchema }) => ({
      type: "function" as const,
      name,
      description,
      inputSchema,
    }));
    const request = {
      system: await systemPrompt(run),
      history: await history(),
      messages,
      tools: offered,
      signal,
    };
    const draft = streamsAnswer(run) ? streamDraft(run) : undefined;
    const turn = await askModel(run, { ...request, onText: draft?.update }).finally(() => draft?.end());
    if (toolCallsOf(turn.message).length > 0) withdrawDraft(run);
    return turn;
  };

  return runLoop(
    {
      askModel: (key, messages) => journal.step(key, () => takeTurn(messages)),
      callTool: (key, call) => callTool(run, tools, key, call, signal),
    },
    config,
    config.reasoning.maxIterations ?? services.settings.limits.modelTurns,
    run.messages,
  );
}
