import { writeFileSync } from "node:fs";
import { builtInPlugins } from "../dist/plugins/index.js";
import { agentJsonSchema } from "../dist/src/config/agent-schema.js";

const file = new URL("../swarmlord.schema.json", import.meta.url);
writeFileSync(file, `${JSON.stringify(agentJsonSchema(builtInPlugins), null, 2)}\n`);
