import { writeFileSync } from "node:fs";
import { builtInPlugins } from "../dist/plugins/index.js";
import { fixtureJsonSchema } from "../dist/src/fixtures/index.js";
import { agentJsonSchema } from "../dist/src/platform/config/agent-schema.js";

const schemas = { swarmlord: agentJsonSchema(builtInPlugins), fixture: fixtureJsonSchema() };
for (const [name, schema] of Object.entries(schemas)) {
  writeFileSync(new URL(`../${name}.schema.json`, import.meta.url), `${JSON.stringify(schema, null, 2)}\n`);
}
