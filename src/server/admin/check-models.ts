import type { Models } from "../../agent/models/index.js";
import type { ModelCheck } from "../../api-types/index.js";
import type { ModelOptions } from "../../platform/config/model-options.js";
import type { Uses } from "../../platform/node/index.js";

type Needs = Uses<"catalog" | "scrubber"> & { models: Models };

const FIXES = {
  "tool call":
    "Agents need a model that calls tools. Check its key, its id and modelOptions, or choose another.",
  picture: "Agents will answer without seeing pictures. If they should see them, choose a model that can.",
};

interface InUse {
  model: string;
  options?: ModelOptions;
  agents: string[];
}

/** Each model once for each set of options, since an option may be what its vendor refuses. With no agent, the default. */
function modelsInUse({ catalog, models }: Needs): InUse[] {
  const found = new Map<string, InUse>();
  for (const { name, current } of catalog.agents)
    for (const { config } of current ? [current, ...current.members.values()] : [])
      for (const model of config.type === "llm" ? models.namedBy(config) : []) {
        const key = JSON.stringify([model, config.modelOptions]);
        found.set(key, {
          model,
          options: config.modelOptions,
          agents: [...new Set([...(found.get(key)?.agents ?? []), name])],
        });
      }
  return found.size > 0 ? [...found.values()] : [{ model: models.defaultModel, agents: [] }];
}

/** Has every configured model call a tool and look at a picture. */
export async function checkModels(services: Needs): Promise<ModelCheck[]> {
  const checks = modelsInUse(services).map(async ({ model, options, agents }) => {
    const done: ModelCheck[] = [];
    for (const check of ["tool call", "picture"] as const) {
      const began = performance.now();
      const outcome = await services.models.try(check, model, options);
      done.push({
        model,
        agents,
        check,
        ms: Math.round(performance.now() - began),
        ...outcome,
        ...("problem" in outcome && { fix: FIXES[check] }),
      });
    }
    return done;
  });
  return services.scrubber.scrub((await Promise.all(checks)).flat(), {
    model: true,
    agents: true,
    check: true,
  });
}
