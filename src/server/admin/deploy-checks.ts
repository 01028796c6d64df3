// What a gateway refuses to deploy, beyond the mistakes that compiling an agent's folder finds.

import { type Reach, reaches } from "../../platform/access/levels.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { NamesOthers } from "../../platform/catalog/names-others.js";
import { inspectTrigger, pathsOf, type WithSlots } from "../../platform/catalog/triggers.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { type BundleFiles, isBundlePath } from "../../platform/config/bundle.js";
import { checkTree } from "../../platform/config/check-team.js";
import { contestedBy } from "../../platform/config/check-triggers.js";
import type { Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { plainAdvice } from "../../platform/secrets/index.js";
import { secretsUsedBy } from "../../platform/secrets/needed-secrets.js";
import { InputError } from "../../plugin/index.js";

export function checkPaths(files: BundleFiles): void {
  const path = Object.keys(files).find((each) => !isBundlePath(each));
  if (path !== undefined)
    throw new InputError(`"${path}" cannot be in a bundle. Use a plain path inside the agent's folder.`);
}

const SECRET_CALL = /\bsecret\(\s{0,20}["'`](\w{1,128})["'`]/g;

/** A model can read the bundle's files, so none may hold a secret. */
export async function checkForSecrets(
  { secrets, scrubber, catalog }: Uses<"secrets" | "scrubber" | "catalog">,
  agent: AgentDefinition,
  files: BundleFiles,
): Promise<void> {
  // A secret in the environment is unknown to the scrubber until it is read, and this agent may be the first to name it.
  const code = [agent, ...agent.members.values()].flatMap(({ toolFiles }) => Object.values(toolFiles));
  const inCode = code.flatMap((path) => [
    ...Buffer.from(files[path] ?? [])
      .toString()
      .matchAll(SECRET_CALL),
  ]);
  for (const [, name = ""] of inCode) secrets.get(name);
  for (const { name } of secretsUsedBy(agent.config, catalog.plugins)) secrets.get(name);

  for (const [path, bytes] of Object.entries(files)) {
    await giveWay();
    const secret = scrubber.findInFile(bytes);
    if (secret === undefined) continue;
    throw new InputError(
      `${path} holds the value of the secret ${secret}. Remove it, or write {{secrets.${secret}}} where that is allowed. ${plainAdvice(secret)}`,
    );
  }
}

/** No answer to a request for approval counts at a trigger that is open, so one trigger at least must not be. */
export function checkApprovers(
  services: Uses<"catalog" | "providerContext">,
  { approvers, triggers }: AgentConfig,
): void {
  const inspections =
    approvers.length > 0 ? triggers.map((trigger) => inspectTrigger(services, trigger)) : [];
  if (inspections.length === 0 || !inspections.every((each) => each?.isOpen)) return;
  const fix = inspections.flatMap((each) => each?.warnings ?? []).join(" ") || "Give it a secret.";
  throw new InputError(`approvers needs a trigger whose senders cannot be forged. ${fix}`);
}

/** Agents that share a URL may not claim the same channel or number. */
export function checkClaims(catalog: Catalog, { name, triggers }: AgentConfig): void {
  for (const other of catalog.agents.filter((agent) => agent.name !== name))
    for (const trigger of triggers) {
      const plugin = catalog.plugin(trigger.provider);
      const contested = other.current?.config.triggers
        .map((theirs) => contestedBy(plugin, trigger, theirs))
        .find(Boolean);
      if (!contested) continue;
      const conflict = `already takes ${contested}. Give each agent its own trigger.${plugin.trigger.claims?.option}`;
      throw new NamesOthers(
        `The agent ${other.name} ${conflict}, or run \`swarmlord agents remove ${other.name}\`.`,
        `Another agent ${conflict}.`,
        409,
      );
    }
}

export function checkWebhookPaths(catalog: Catalog, name: string, agent: WithSlots): void {
  for (const path of pathsOf(catalog, agent).keys()) {
    const rival = catalog.agents.find((other) => other.name !== name && pathsOf(catalog, other).has(path));
    const conflict = `is already served at ${path}. Choose another trigger.path.`;
    if (rival) throw new NamesOthers(`The agent ${rival.name} ${conflict}`, `Another agent ${conflict}`, 409);
  }
}

/** A parent can use its children's tools and read what they answer, so whoever deploys it must have them too. */
export function checkReach(catalog: Catalog, agent: AgentDefinition, reach: Reach): void {
  if (reach === "all") return;
  const { name } = agent.config;
  const team = new Set([name, ...checkTree(agent)]);
  for (const member of team) {
    if (!reaches(reach, member))
      throw new InputError(
        `This needs deployer access for ${member}${member === name ? "" : `, which ${name} uses as a child`}. ` +
          `These credentials have it only for ${reach.join(", ")}. Ask an admin for access to ${member} too.`,
        403,
      );
    const child = member === name ? undefined : catalog.definitions.get(member);
    for (const below of child ? checkTree(child) : []) team.add(below);
  }
}
