// Describes what programs and scripts can rely on today. A release keeps this description, one file for each part.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { packagePath } from "../../../src/plugin/package-files.js";
import { bearer, collect } from "../../support/gateway.js";
import { fact } from "../records.js";
import { gatewayInUse, jsonFacts, otherRouteFacts } from "./answers.js";
import { commandFacts } from "./commands.js";
import { exportFacts } from "./exports.js";
import { configFacts, routeFacts, settingFacts } from "./schemas.js";

const MIGRATIONS = packagePath("src/platform/db/migrations");

const PARTS = {
  exports: exportFacts,
  commands: () => commandFacts(),
  config: configFacts,
  settings: settingFacts,
  json: async () => jsonFacts(await gatewayInUse()),
  async routes() {
    const gateway = await gatewayInUse();
    const headers = bearer(gateway.env.SWARMLORD_TOKEN);
    const openApi = await (await fetch(`${gateway.url}/api/openapi.json`, { headers })).json();
    return [...routeFacts(openApi), ...(await collect(otherRouteFacts(gateway)))];
  },
  migrations: () =>
    readdirSync(MIGRATIONS)
      .filter((name) => name.endsWith(".sql"))
      .map((name) => {
        const text = readFileSync(`${MIGRATIONS}/${name}`, "utf8").replaceAll("\r\n", "\n");
        return fact(name, `has the SHA-256 ${createHash("sha256").update(text).digest("hex")}`);
      }),
};

export const SURFACE_PARTS = Object.keys(PARTS);

export async function describeSurface(part: string, released?: string[]) {
  return [...new Set(await collect(await PARTS[part](released)))].sort();
}
