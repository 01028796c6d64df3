import { RunFailure } from "../../agent/failure.js";
import type { TurnRequest } from "../../agent/host.js";
import type { ModelTurn } from "../../agent/models/call-model.js";
import type { Models } from "../../agent/models/index.js";
import { pricerFor } from "../../agent/models/prices.js";
import type { ModelUsage } from "../../agent/models/usage.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import type { Happening } from "../../platform/node/activity.js";
import type { Uses } from "../../platform/node/index.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { formatUsd, fromNanoUsd } from "../../plugin/dollars.js";
import { describeLimit, type Limiter, type RateLimits, unpricedWarning } from "../limits/index.js";
import { userOwner } from "../records/state.js";
import { MESSAGE } from "../records/structure.js";
import type { ActiveRun } from "./active-run.js";
import { cutAnswer } from "./cut-answer.js";
import { MODEL_WAIT_STEP } from "./journal.js";
import type { ModelHealth } from "./model-health.js";
import { turnOrWait } from "./model-wait.js";
import { TurnPatience } from "./patience.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "catalog" | "activity" | "now"> & {
  modelHealth: ModelHealth;
  limiter: Limiter;
  models: Models;
};

export function limitsOf(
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

export async function requireRoom({ journal }: ActiveRun, limits: RateLimits | undefined): Promise<void> {
  if (!limits?.has("token") && !limits?.has("cost")) return;
  // The run's own earlier turns count only once they are saved, and not every turn is followed by a save.
  await journal.save();
  const reached = await limits.reached(["token", "cost"]);
  if (reached) throw new RunFailure(describeLimit(reached), "failed", "limit_reached");
}

export function countResponse(
  run: ActiveRun,
  limits: RateLimits | undefined,
  { model, inputTokens, outputTokens, cachedTokens }: ModelUsage,
  nanoUsd: number | undefined,
): void {
  const tokens = inputTokens + outputTokens;
  const isPriced = nanoUsd !== undefined;
  if (!isPriced && tokens > 0 && limits?.has("cost")) run.warnings.add(unpricedWarning(model));
  run.journal.countSpending(
    {
      inputTokens,
      outputTokens,
      cachedTokens,
      pricedTokens: isPriced ? tokens : 0,
      costNanoUsd: nanoUsd ?? 0,
    },
    limits ? [...limits.count("token", tokens), ...(nanoUsd ? limits.count("cost", nanoUsd) : [])] : [],
  );
}

function happeningOf(
  { model, inputTokens, outputTokens, cachedTokens }: ModelUsage,
  nanoUsd: number | undefined,
): Happening {
  const costUsd = nanoUsd === undefined ? null : fromNanoUsd(nanoUsd);
  return {
    stage: "model",
    detail: `${model}, ${inputTokens} tokens in, ${outputTokens} out${costUsd === null ? "" : `, ${formatUsd(costUsd)}`}`,
    tokens: { input: inputTokens, output: outputTokens },
    cachedTokens,
    costUsd,
  };
}

/** A run keeps its revision, but once it has had to wait, a deploy that names another model must be able to rescue it. */
export async function choiceOfModels<Config extends TurnRequest["config"]>(
  { catalog }: Uses<"catalog">,
  run: ActiveRun,
  own: Config,
): Promise<Config | AgentConfig> {
  const deployed = run.journal.get(MODEL_WAIT_STEP) ? await catalog.latestDefinition(own.name) : undefined;
  return (own.inline ? deployed?.members.get(own.inline.name) : deployed)?.config ?? own;
}

/**
 * Every model call of a run. Its token and cost limits are checked first. Each response is counted as it arrives,
 * since one that is refused or asked for again is billed too.
 */
export async function askModel(
  services: Needs,
  run: ActiveRun,
  { config: own, ...request }: TurnRequest,
): Promise<ModelTurn> {
  const { agent, id: runId } = run;
  const limits = limitsOf(services, run);
  await requireRoom(run, limits);

  const config = await choiceOfModels(services, run, own);
  const models = services.models.namedBy(config);
  const price = await pricerFor(
    services.settings.prices,
    models.map((model) => ({ model, servedBy: services.models.servedBy(model) })),
  );
  let began = performance.now();
  const patience = new TurnPatience(services, run, models);
  const asking = services.models.call({
    ...scrubbed(services.scrubber, request),
    models,
    options: config.modelOptions,
    patience,
    onRetry: (detail) => services.activity.report({ stage: "retrying", detail, agent, runId }),
    onUsage(usage) {
      const nanoUsd = price(usage, services.now());
      countResponse(run, limits, usage, nanoUsd);
      services.activity.report({
        ...happeningOf(usage, nanoUsd),
        agent,
        runId,
        ms: Math.round(performance.now() - began),
      });
      began = performance.now();
    },
  });
  const turn = await turnOrWait(services, run, patience, asking);
  const parts = turn.message.parts.map((part) =>
    part.type === "tool-call" ? part : { ...part, text: cutAnswer(services, run, part.text) },
  );
  return { ...turn, message: { ...turn.message, parts } };
}
