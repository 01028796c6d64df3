import { RunFailure } from "../../agent/failure.js";
import type { TurnRequest } from "../../agent/host.js";
import type { ModelTurn } from "../../agent/models/call-model.js";
import type { Models } from "../../agent/models/index.js";
import type { Uses } from "../../platform/node/index.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { describeLimit, type Limiter, type RateLimits } from "../limits/index.js";
import { userOwner } from "../records/state.js";
import { MESSAGE } from "../records/structure.js";
import type { ActiveRun } from "./active-run.js";
import { cutAnswer } from "./cut-answer.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "activity"> & { limiter: Limiter; models: Models };

function tokenLimits(
  services: Uses<"sql"> & { limiter: Limiter },
  { revision, agent, conversationId, cause }: ActiveRun,
): RateLimits | undefined {
  const rateLimit = cause.directive?.rateLimit ?? revision.config.rateLimit;
  return rateLimit?.enabled
    ? services.limiter.limitsFor(services.sql, rateLimit, {
        agent,
        session: conversationId,
        // Anonymous callers share one count, or a new conversation would be a way around the limit.
        user: userOwner(agent, cause),
      })
    : undefined;
}

/**
 * The last door before a model. A tool's description comes from outside, and an earlier run may hold a value that has
 * become a secret since.
 */
function scrubbed(scrubber: Scrubber, request: Omit<TurnRequest, "config">): Omit<TurnRequest, "config"> {
  return {
    ...request,
    system: scrubber.scrub(request.system),
    history: scrubber.scrub(request.history, MESSAGE),
    messages: scrubber.scrub(request.messages, MESSAGE),
    tools: request.tools.map((tool) => ({
      ...tool,
      description: scrubber.scrub(tool.description),
      inputSchema: scrubber.scrubNames(tool.inputSchema),
    })),
  };
}

/** Every model call of a run: checked against its token limits first, and counted afterwards. */
export async function askModel(
  services: Needs,
  run: ActiveRun,
  { config, ...request }: TurnRequest,
): Promise<ModelTurn> {
  const { journal, agent, id: runId } = run;

  const limits = tokenLimits(services, run);
  const reached = await limits?.reached("token");
  if (reached) throw new RunFailure(describeLimit(reached));

  const began = Date.now();
  const turn = await services.models.call({
    ...scrubbed(services.scrubber, request),
    models: services.models.namedBy(config),
    onRetry: (detail) => services.activity.report({ stage: "retrying", detail, agent, runId }),
  });
  const { model, inputTokens, outputTokens } = turn;
  journal.countTokens(inputTokens, outputTokens, limits?.count("token", inputTokens + outputTokens) ?? []);
  services.activity.report({
    stage: "model",
    detail: `${model}, ${inputTokens} tokens in, ${outputTokens} out`,
    agent,
    runId,
    ms: Date.now() - began,
    tokens: { input: inputTokens, output: outputTokens },
  });
  const parts = turn.message.parts.map((part) =>
    part.type === "tool-call" ? part : { ...part, text: cutAnswer(services, run, part.text) },
  );
  return { ...turn, message: { ...turn.message, parts } };
}
