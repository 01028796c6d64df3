// Changes that are made at the gateway to an agent's swarmlord.jsonc. Each is a new revision, in the same environment.

import { applyEdits, type JSONPath, modify } from "jsonc-parser";
import type { Deployment } from "../../api-types/deploys.js";
import type { Actor } from "../../platform/access/audit.js";
import { findRevision, revisionFiles } from "../../platform/catalog/revisions.js";
import { AgentFile } from "../../platform/config/agent-file.js";
import { type BundleFiles, CONFIG_FILE, readerOf } from "../../platform/config/bundle.js";
import { decodeText } from "../../platform/config/decode-text.js";
import { valueAt } from "../../platform/net/parse-json.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, type Plugin } from "../../plugin/index.js";
import { ASSIGNED, deployFiles } from "./deploy.js";

/** The text of the agent's swarmlord.jsonc. An agent that has only a SKILL.md gets a minimal config with its name. */
export async function configTextOf(
  services: Uses<"adminSql" | "catalog">,
  agent: string,
  number = services.catalog.agent(agent).revision,
): Promise<string> {
  const bytes = (await revisionFiles(services.adminSql, agent, number, CONFIG_FILE))[CONFIG_FILE];
  return bytes ? decodeText(bytes, CONFIG_FILE) : JSON.stringify({ name: agent }, null, 2);
}

interface Edited {
  files: BundleFiles;
  environment?: string;
}

/** The agent's current files with another swarmlord.jsonc, checked. The agent may be a new one. */
export async function withConfig(
  { adminSql, catalog }: Uses<"adminSql" | "catalog">,
  name: string,
  text: string,
): Promise<Edited> {
  const number = catalog.agents.find((agent) => agent.name === name)?.revision;
  const files = {
    ...(number && (await revisionFiles(adminSql, name, number))),
    [CONFIG_FILE]: Buffer.from(text),
  };
  const environment = (number && (await findRevision(adminSql, name, number))?.environment) || undefined;
  const { config } = await catalog.check(readerOf(files), { environment });
  if (config.name !== name)
    throw new InputError(
      `${CONFIG_FILE}: name: it must stay "${name}". To rename an agent, deploy a new one.`,
    );
  return { files, environment };
}

export function deployEdited(
  services: NeedsOf<typeof deployFiles>,
  { files, environment }: Edited,
  actor: Actor,
  note: string,
): Promise<Deployment> {
  return deployFiles(services, files, actor, { environment, note });
}

function edited(text: string, path: PropertyKey[], value: unknown): string {
  const formattingOptions = { insertSpaces: true, tabSize: 2 };
  return applyEdits(text, modify(text, path as JSONPath, value, { formattingOptions }));
}

/** The config with one more trigger, or with it in place of the one that is written as `trigger`. */
function withTrigger(text: string, file: AgentFile, added: object, keepsOthers: boolean): string {
  const [trigger, triggers] = ["trigger", "triggers"].map((key) => valueAt(file.value(), key));
  if (Array.isArray(triggers)) return edited(text, [...file.whereWritten(["triggers"]), -1], added);
  const place = file.whereWritten(["trigger"]);
  const isOverridden = place[0] === "environments";
  if (!trigger || (!keepsOthers && !isOverridden)) return edited(text, place, added);
  const list = keepsOthers ? [trigger, added] : [added];
  return edited(edited(text, place, undefined), [...place.slice(0, -1), "triggers"], list);
}

/**
 * Gives the agent a trigger at this provider, and adds the channel or number to those that it takes. Unless it
 * `keepsOthers`, an agent whose config has `trigger` leaves its other provider.
 */
export async function assign(
  services: NeedsOf<typeof deployFiles>,
  plugin: Plugin,
  { agent, address, keepsOthers = false }: { agent: string; address?: string; keepsOthers?: boolean },
  actor: Actor,
): Promise<Deployment> {
  const { config, environment } = services.catalog.agent(agent).current ?? {};
  const index = config?.triggers.findIndex(({ provider }) => provider === plugin.name) ?? -1;
  const trigger = config?.triggers[index];
  const option = plugin.trigger.claims?.option;
  const taken = ((option && trigger?.[option]) || []) as string[];
  const claims = option && address ? { [option]: [...new Set([...taken, address])] } : {};

  let text = await configTextOf(services, agent);
  const file = new AgentFile(Buffer.from(text), environment);
  if (!trigger) text = withTrigger(text, file, { provider: plugin.name, ...claims }, keepsOthers);
  else
    for (const [key, value] of Object.entries(claims))
      text = edited(text, file.whereWritten(["triggers", index, key]), value);
  const note = `${ASSIGNED} ${address ?? plugin.name}`;
  return deployEdited(services, await withConfig(services, agent, text), actor, note);
}
