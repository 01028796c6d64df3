import { builtInPlugins } from "../../plugins/index.js";
import { agentSchema } from "../../src/platform/config/agent-schema.js";

/** An agent's config with its defaults filled in. */
export const configOf = (config) => ({
  triggers: [],
  ...agentSchema(builtInPlugins).parse({ name: "bot", ...config }),
});
