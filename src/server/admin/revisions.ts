import { isDeepStrictEqual } from "node:util";
import { applyEdits, modify } from "jsonc-parser";
import type { Sql } from "postgres";
import type { Deployment } from "../../api-types/index.js";
import type { Actor } from "../../platform/access/audit.js";
import { findRevision, revisionFiles } from "../../platform/catalog/revisions.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { type BundleFiles, CONFIG_FILE, readerOf } from "../../platform/config/bundle.js";
import { decodeText } from "../../platform/config/decode-text.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, type Plugin } from "../../plugin/index.js";
import { agentView, modelsOf } from "./agent-views.js";
import { deploy } from "./deploy.js";

type Needs = Uses<"catalog"> & NeedsOf<typeof deploy> & NeedsOf<typeof agentView>;

const ASSIGNED = "Assigned to";

/** The text of the agent's swarmlord.jsonc. An agent that has only a SKILL.md gets a minimal config with its name. */
export async function configTextOf(
  services: Uses<"adminSql" | "catalog">,
  agent: string,
  number = services.catalog.agent(agent).revision,
): Promise<string> {
  const bytes = (await revisionFiles(services.adminSql, agent, number, CONFIG_FILE))[CONFIG_FILE];
  return bytes ? decodeText(bytes, CONFIG_FILE) : JSON.stringify({ name: agent }, null, 2);
}

/** The agent's current files with another swarmlord.jsonc, checked. The agent may be a new one. */
export async function withConfig(
  services: Uses<"adminSql" | "catalog">,
  name: string,
  text: string,
): Promise<BundleFiles> {
  const current = services.catalog.agents.find((agent) => agent.name === name);
  const files = {
    ...(current && (await revisionFiles(services.adminSql, name, current.revision))),
    [CONFIG_FILE]: Buffer.from(text),
  };
  const { config } = await services.catalog.check(readerOf(files));
  if (config.name !== name)
    throw new InputError(
      `${CONFIG_FILE}: name: it must stay "${name}". To rename an agent, deploy a new one.`,
    );
  return files;
}

/** Says so when a deploy from a folder undoes what was changed at the gateway. */
async function undoWarnings(
  adminSql: Sql,
  before: Revision | undefined,
  after: Revision | undefined,
): Promise<string[]> {
  if (!before || !after) return [];
  const { name } = before.config;
  const note = (await findRevision(adminSql, name, before.number))?.note;
  const changed = ({ config }: Revision): unknown => (note?.startsWith(ASSIGNED) ? config.trigger : config);
  if (!note || isDeepStrictEqual(changed(before), changed(after))) return [];
  return [
    `This undoes revision ${before.number}, which was made in the dashboard or the API (${note}): make the same change in ${CONFIG_FILE}, or run \`swarmlord agents rollback ${name}\`.`,
  ];
}

/** `note` says what was changed, when it was changed here and not in the agent's folder. */
export async function deployFiles(
  services: Needs,
  files: BundleFiles,
  actor: Actor,
  note?: string,
): Promise<Deployment> {
  const earlier = services.catalog.agents;
  const name = await deploy(services, files, actor, note);
  const before = note ? undefined : earlier.find((agent) => agent.name === name)?.current;
  const { current } = services.catalog.agent(name);
  if (current) await services.models.learnRetirements(modelsOf(services, current));
  const { revision, triggerId, webhookUrl, warnings } = await agentView(services, name);
  return {
    agent: name,
    revision,
    triggerId,
    webhookUrl,
    warnings: [...(await undoWarnings(services.adminSql, before, current)), ...warnings],
  };
}

/** Gives the agent this provider as its trigger, and adds the channel or number to those that it takes. */
export async function assign(
  services: Needs,
  name: string,
  plugin: Plugin,
  address: string | undefined,
  actor: Actor,
): Promise<Deployment> {
  const { trigger } = services.catalog.agent(name).current?.config ?? {};
  const option = plugin.trigger.claims?.option;
  const isSame = trigger?.provider === plugin.name;
  let text = await configTextOf(services, name);
  const set = (path: string[], value: unknown): void => {
    text = applyEdits(
      text,
      modify(text, path, value, { formattingOptions: { insertSpaces: true, tabSize: 2 } }),
    );
  };
  if (!isSame) set(["trigger"], { provider: plugin.name });
  const taken = ((isSame && option && trigger[option]) || []) as string[];
  if (option && address) set(["trigger", option], [...new Set([...taken, address])]);
  return deployFiles(
    services,
    await withConfig(services, name, text),
    actor,
    `${ASSIGNED} ${address ?? plugin.name}`,
  );
}
