// How one turn meets a model's passing fault: whether it asks at all, whether it tries again on the spot, and whether
// its run may then wait. model-wait.ts does the waiting.

import type { Patience } from "../../agent/models/call-model.js";
import type { ModelFault } from "../../agent/models/fault.js";
import { nextTick } from "../../platform/config/ticks.js";
import { valueAt } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import { SCHEDULE } from "../records/events.js";
import type { ModelWait } from "../records/model-waits.js";
import type { ActiveRun } from "./active-run.js";
import { LONGEST_PAUSE_IN_HAND_MS, type ModelHealth } from "./model-health.js";

type Needs = Uses<"settings" | "now"> & { modelHealth: ModelHealth };

function msUntilNextTick({ now }: Uses<"now">, { revision, cause, receivedAt }: ActiveRun): number {
  const { schedule } = revision.config;
  if (!schedule || cause.provider !== SCHEDULE) return Infinity;
  const present = now().getTime();
  const firedAt = Date.parse(String(valueAt(cause.variables, "schedule.fired_at"))) || 0;
  const began = new Date(Math.max(firedAt, present - (performance.now() - receivedAt)));
  return (nextTick(schedule, began)?.getTime() ?? Infinity) - present;
}

export class TurnPatience implements Patience {
  /** Whether any model has been asked, and which one answered. */
  hasAsked = false;
  answeredBy?: string;
  readonly beganAt = performance.now();
  /** Set if the run has been waiting for this turn. */
  readonly wait?: ModelWait;

  constructor(
    private readonly services: Needs,
    private readonly run: ActiveRun,
    private readonly models: string[],
  ) {
    this.wait = run.modelWait;
  }

  /** How long the run may wait for a model. Zero or less if it may not. */
  get leftMs(): number {
    const { services, run, wait } = this;
    if (wait) return wait.leftMs;
    if (performance.now() - run.receivedAt < run.awaitedForMs) return 0;
    const { modelWaitTime } = services.settings.limits;
    return Math.min(run.revision.config.waitForModel || 0, modelWaitTime, msUntilNextTick(services, run));
  }

  /** A probe is a single request. Only a run that has never asked has its search for a faulty part still to make. */
  get mayRepair(): boolean {
    return this.wait?.calledAs !== "probe" || !this.wait.hasAsked;
  }

  knownFault(model: string): ModelFault | undefined {
    const fault = this.wait ? this.knownFromWait(this.wait, model) : this.knownToNode(model);
    this.hasAsked ||= !fault;
    return fault;
  }

  retries: Patience["retries"] = ({ isSilence, ...fault }, { waitMs, hasFallback }) => {
    const { modelHealth, settings } = this.services;
    modelHealth.noteFault(fault, this.wait ? undefined : this.run.id);
    if (this.leftMs <= 0) return true;
    if (this.wait?.calledAs === "probe" || modelHealth.isDown(fault.model)) return false;
    if (waitMs > LONGEST_PAUSE_IN_HAND_MS && !hasFallback) return false;
    // The run must not time out in its quick retries, since waiting would have saved it.
    const spentMs =
      performance.now() - this.beganAt + waitMs + (isSilence ? settings.timing.modelDeadline : 0);
    return spentMs < (this.run.timesOutAt - this.beganAt) / 2;
  };

  onAnswer(model: string): void {
    this.answeredBy = model;
    this.services.modelHealth.noteAnswer(model);
  }

  private knownFromWait(
    { faults, leftMs, calledAs, pausesMs }: ModelWait,
    model: string,
  ): ModelFault | undefined {
    const fault = faults.find((earlier) => earlier.model === model);
    if (!fault || leftMs <= 0) return fault;
    // A key can be replaced meanwhile, but a request that was refused would only be refused again.
    if (fault.class !== "passing") return fault.class === "credentials" ? undefined : fault;
    const retryAfterMs = pausesMs[model] ?? 0;
    return calledAs === "probe" && retryAfterMs > 0 ? { ...fault, retryAfterMs } : undefined;
  }

  /** A model that is merely down is skipped only when all are, so that a fallback answers no longer than it must. */
  private knownToNode(model: string): ModelFault | undefined {
    const { modelHealth } = this.services;
    const faultOf = (name: string): ModelFault | undefined =>
      modelHealth.pause(name) ?? modelHealth.rest(name);
    const fault = this.models.every(faultOf) ? faultOf(model) : modelHealth.pause(model);
    return fault && this.leftMs > 0 ? fault : undefined;
  }
}
