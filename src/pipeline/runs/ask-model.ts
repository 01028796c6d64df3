import { RunFailure } from "../../agent/failure.js";
import { callModel, type ModelRequest, type ModelTurn } from "../../agent/models/call-model.js";
import { defaultModel } from "../../agent/models/vendors.js";
import { describeLimit, type RateLimits } from "../limits/index.js";
import type { ActiveRun } from "./active-run.js";

function tokenLimits({
  services,
  revision,
  agent,
  conversationId,
  stateOwners,
  cause,
}: ActiveRun): RateLimits | undefined {
  const rateLimit = cause.directive?.rateLimit ?? revision.config.rateLimit;
  return rateLimit?.enabled
    ? services.limiter.limitsFor(services.sql, rateLimit, {
        agent,
        session: conversationId,
        user: stateOwners["user:"],
      })
    : undefined;
}

/** Every model call of a run: checked against its token limits first, and counted afterwards. */
export async function askModel(
  run: ActiveRun,
  request: Omit<ModelRequest, "models" | "onRetry">,
): Promise<ModelTurn> {
  const { services, journal, agent, id: runId } = run;
  const { config } = run.revision;
  const limits = tokenLimits(run);
  const reached = await limits?.reached("token");
  if (reached) throw new RunFailure(describeLimit(reached));

  const began = Date.now();
  const turn = await callModel(services, {
    ...request,
    models: [config.model ?? defaultModel(services), ...config.fallbackModels],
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
  return turn;
}
