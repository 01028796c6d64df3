// Reaches the model vendors. `vendors/` finds who serves a model, `request/` makes a request that this vendor takes,
// and `response/` reads a turn or a fault from its answer. The loop is not the AI SDK's, so that each turn can be journaled.

import type { LanguageModelV3 } from "@ai-sdk/provider";
import { LRUCache } from "lru-cache";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { splitModelId } from "../../platform/config/model-id.js";
import type { ModelOptions } from "../../platform/config/model-options.js";
import type { Settings } from "../../platform/config/settings.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { withDeadline } from "../../platform/deadline.js";
import type { Embedder } from "../../platform/search/embedder.js";
import type { SecretReader } from "../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { lazyImport, messageOf } from "../../plugin/index.js";
import { isOutOfDescriptors } from "../../plugin/lazy-import.js";
import { RunFailure } from "../failure.js";
import { callModel, type LoadedModel, type ModelRequest, type ModelTurn } from "./call-model.js";
import { embed } from "./embed.js";
import { keepingArguments } from "./response/exact-arguments.js";
import type { Transcribe } from "./transcribe.js";
import { runTrial, TRIAL_PICTURE, type Trial, type TrialOutcome } from "./trials.js";
import type { ModelUsage } from "./usage.js";
import { accessTo, modelByKey, modelFault, route } from "./vendors/index.js";
import { Retirements } from "./vendors/retirements.js";

interface ModelSetup {
  secrets: SecretReader;
  settings: Pick<Settings, "model" | "timing">;
  files: FileStore;
  scrubber: Scrubber;
  fetch: typeof fetch;
  /** Answers in place of a model that has no key. Only `dev` has one. */
  standIn?: LanguageModelV3;
}

const TRIAL_TURN_MS = 30_000;

const importSpeech = lazyImport(() => import("./speech/index.js"));

export class Models {
  /** Making a model builds its schemas, which costs more than a call does. */
  private readonly loaded = new LRUCache<string, LanguageModelV3>({ max: 100 });
  private readonly retirements = new Retirements();

  constructor(private readonly setup: ModelSetup) {}

  get hasStandIn(): boolean {
    return this.setup.standIn !== undefined;
  }

  /** The model of agents that name none. */
  get defaultModel(): string {
    return this.setup.settings.model ?? modelByKey(this.setup.secrets);
  }

  /** The models that an agent's turn is tried on, in order. */
  namedBy({ model, fallbackModels }: Pick<AgentConfig, "model" | "fallbackModels">): string[] {
    return [model ?? this.defaultModel, ...fallbackModels];
  }

  /** Why a model cannot be called, if it cannot. */
  faultOf(model: string): string | undefined {
    return modelFault(model, this.setup.secrets);
  }

  /** Undefined when no vendor here can serve it. */
  servedBy(model: string): ModelUsage["servedBy"] {
    return route(model, this.setup.secrets)?.target;
  }

  /**
   * Asks these models' vendors when they will be shut down. OpenRouter's list has hundreds of models, so it is read only
   * when `isThorough`.
   */
  async learnRetirements(models: string[], { isThorough = false } = {}): Promise<void> {
    const { secrets, fetch } = this.setup;
    const routes = models.flatMap((model) => route(model, secrets) ?? []);
    const vendors = new Map(routes.map(({ target, vendor }) => [target.provider, vendor]));
    if (!isThorough) vendors.delete("openrouter");
    await Promise.all(
      [...vendors].map(([provider, vendor]) =>
        this.retirements.refresh(provider, accessTo(vendor, secrets, fetch)),
      ),
    );
  }

  /** A warning if the model cannot be called, has been shut down, or soon will be. */
  warningFor(model: string, now: Date): string | undefined {
    const target = route(model, this.setup.secrets)?.target;
    return this.faultOf(model) ?? (target && this.retirements.warningFor(target, now));
  }

  call(request: ModelRequest, files: Pick<FileStore, "read"> = this.setup.files): Promise<ModelTurn> {
    const { settings, scrubber } = this.setup;
    return callModel({ load: (name) => this.load(name), timing: settings.timing, files, scrubber }, request);
  }

  /** Gives one model a small real task. */
  try(trial: Trial, model: string, options?: ModelOptions): Promise<TrialOutcome> {
    const reason = (): Error =>
      new Error(`The model ${model} did not answer within ${TRIAL_TURN_MS / 1000} s.`);
    return runTrial(trial, model, (request) =>
      withDeadline({ ms: TRIAL_TURN_MS, reason }, (signal) =>
        this.call(
          { ...request, models: [model], options, system: "", history: [], signal, onRetry() {} },
          { read: async () => TRIAL_PICTURE },
        ),
      ),
    );
  }

  readonly transcribe: Transcribe = async (request) => (await importSpeech()).transcribe(this.setup, request);

  embedder(name: string): Embedder {
    const { secrets, settings, fetch } = this.setup;
    return {
      name,
      async embed(texts, signal) {
        const found = route(name, secrets);
        const fault = modelFault(name, secrets);
        if (fault || !found) throw new RunFailure(fault ?? "");
        const model = (await found.vendor.load(accessTo(found.vendor, secrets, fetch))).embeddingModel(
          found.target.id,
        );
        return embed(model, texts, settings.timing.firstRetry, signal);
      },
    };
  }

  private async load(name: string): Promise<LoadedModel | string> {
    const { secrets, standIn, fetch } = this.setup;
    const found = route(name, secrets);
    if (!found && standIn)
      return { model: standIn, target: { name, ...splitModelId(name), dialect: "chat" } };
    if (!found) return this.faultOf(name) ?? "";
    const { vendor, target } = found;
    const access = accessTo(vendor, secrets, keepingArguments(fetch, target));
    const key = JSON.stringify([target.provider, target.id, access]);
    const known = this.loaded.get(key);
    if (known) return { model: known, target };
    // This looks on the disk for a cloud's package, so it is not done for a model that has been loaded.
    const fault = this.faultOf(name);
    if (fault) return fault;
    try {
      const model = (await vendor.load(access)).languageModel(target.id);
      this.loaded.set(key, model);
      return { model, target };
    } catch (error) {
      if (isOutOfDescriptors(error)) throw error;
      return `The model ${name} could not be set up: ${messageOf(error)}`;
    }
  }
}
