import { callModel, type ModelTurn } from "../agent/call-model.js";
import { systemPrompt } from "../agent/instructions.js";
import { type Answer, runLoop } from "../agent/loop.js";
import { type Message, toolCallsOf } from "../agent/messages.js";
import { defaultModel } from "../agent/models.js";
import { replyOutput } from "../delivery/outputs.js";
import { toolsFor } from "../tools/toolbox.js";
import type { ActiveRun } from "./active-run.js";
import { announce } from "./announce.js";
import { streamDraft, streamsAnswer, withdrawDraft } from "./draft.js";
import { buildInput } from "./input.js";
import { callTool } from "./tool-calls.js";

/** Runs the agent from the top. Steps that the journal has are not done again. */
export async function runAgent(run: ActiveRun, signal: AbortSignal): Promise<Answer> {
  const { services, journal, revision } = run;
  const { config } = revision;
  const ids = { agent: run.agent, runId: run.id };

  if (!journal.get("started")) {
    const writes = await announce(run, { status: "started" });
    if (writes.length > 0) journal.record("started", true, writes);
    await journal.save();
  }
  const input = await journal.step("input", () => buildInput(run, signal));
  run.cause = { ...run.cause, variables: input.variables ?? run.cause.variables };
  run.messages.push(input.message);

  const isDelivered = Boolean(config.outputs?.length || replyOutput(run.cause));
  const tools = toolsFor(run, config, isDelivered);
  const askModel = async (messages: Message[]): Promise<ModelTurn> => {
    const draft = streamsAnswer(run) ? streamDraft(run) : undefined;
    const turn = await callModel(services, {
      models: [config.model ?? defaultModel(services), ...config.fallbackModels],
      system: systemPrompt(revision, services.catalog.plugins, isDelivered),
      messages: [...run.history, ...messages],
      tools: tools.map(({ name, description, inputSchema }) => ({
        type: "function",
        name,
        description,
        inputSchema,
      })),
      signal,
      onRetry: (detail) => services.activity.report({ stage: "retrying", detail, ...ids }),
      onText: draft?.update,
    }).finally(() => draft?.end());
    if (toolCallsOf(turn.message).length > 0) withdrawDraft(run);
    journal.countTokens(turn.inputTokens, turn.outputTokens);
    services.activity.report({
      stage: "model",
      detail: `${turn.model}, ${turn.inputTokens} tokens in, ${turn.outputTokens} out`,
      ...ids,
    });
    return turn;
  };

  return runLoop(
    {
      askModel: (key, messages) => journal.step(key, () => askModel(messages)),
      callTool: (key, call) => callTool(run, tools, key, call, signal),
    },
    config,
    config.reasoning.maxIterations ?? services.settings.limits.modelTurns,
    run.messages,
  );
}
