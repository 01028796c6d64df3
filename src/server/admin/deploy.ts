// Makes an agent's files its live revision. A dry run takes the same steps, and has them undone.

import { isDeepStrictEqual } from "node:util";
import type { TransactionSql } from "postgres";
import type { Toolbox } from "../../agent/tools/index.js";
import type { Deployment, DeployOptions } from "../../api-types/deploys.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import type { Actor } from "../../platform/access/audit.js";
import type { Reach } from "../../platform/access/levels.js";
import type { DeployedAgent } from "../../platform/catalog/index.js";
import { addRevision, findRevision, isLive, type Slot } from "../../platform/catalog/revisions.js";
import { assignSlots } from "../../platform/catalog/slots.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { type BundleFiles, CONFIG_FILE, readerOf } from "../../platform/config/bundle.js";
import { putBlob } from "../../platform/db/blobs.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { InputError } from "../../plugin/index.js";
import { modelsOf, warningsAbout } from "./agent-views.js";
import { activate, change } from "./agents.js";
import { checkApprovers, checkForSecrets, checkPaths, checkReach } from "./deploy-checks.js";

type Needs = Uses<"sql" | "adminSql"> & { toolbox: Toolbox } & NeedsOf<typeof warningsAbout>;

/** How the note of a revision begins that gave the agent a channel or a number. */
export const ASSIGNED = "Assigned to";
const MESSAGE_LENGTH = 1000;

/** A bundle that has been checked and stored, and is no revision yet. */
interface Candidate {
  agent: AgentDefinition;
  /** Blob hashes by path. */
  files: Record<string, string>;
  warnings: string[];
}

export async function prepare(
  services: Needs,
  given: BundleFiles,
  reach: Reach,
  environment: string | undefined,
): Promise<Candidate> {
  checkPaths(given);
  const agent = await services.catalog.check(readerOf(given), { environment });
  checkReach(services.catalog, agent, reach);
  await checkForSecrets(services, agent, given);
  await giveWay();
  checkApprovers(services, agent.config);
  const stored: [path: string, hash: string][] = [];
  for (const [path, bytes] of Object.entries(given)) stored.push([path, await putBlob(services.sql, bytes)]);
  const files = Object.fromEntries(stored);

  for (const { toolFiles } of [agent, ...agent.members.values()])
    for (const path of Object.values(toolFiles)) await services.toolbox.loadToolFile(files, path);
  await services.models.learnRetirements(modelsOf(services, agent));
  return { agent, files, warnings: await warningsAbout(services, agent) };
}

/** What a deploy from a folder may be doing by mistake to the revision that it replaces. */
async function warningsAboutReplacing(
  tx: TransactionSql,
  { name, revision, current }: DeployedAgent,
  { config, environment }: AgentDefinition,
): Promise<string[]> {
  const { note, environment: before } = (await findRevision(tx, name, revision)) ?? {};
  const key = note?.startsWith(ASSIGNED) ? "triggers" : undefined;
  const isUndone =
    note &&
    current &&
    !isDeepStrictEqual(key ? current.config[key] : current.config, key ? config[key] : config);
  return [
    isUndone &&
      `This undoes revision ${revision}, which was made in the dashboard or the API (${note}): make the same change in ${CONFIG_FILE}, or run \`swarmlord agents rollback ${name}\`.`,
    before &&
      before !== environment &&
      `Revision ${revision} has the environment ${before}, and this one has ${environment ?? "none"}: if that is a mistake, deploy with --env ${before}.`,
  ].flatMap((warning) => warning || []);
}

export interface Staged {
  /** The agent as it was deployed before. */
  live?: DeployedAgent;
  revision: number;
  isChanged: boolean;
  /** One for each trigger. */
  slots: Slot[];
  warnings: string[];
}

/** Adds the revision and makes it current, in `tx`. The same files again change nothing. Hold `lockDeploys`. */
export async function stage(
  services: Uses<"catalog" | "now">,
  tx: TransactionSql,
  { agent, files, warnings }: Candidate,
  actor: Pick<Actor, "name" | "reach">,
  { note, message }: { note?: string; message?: string } = {},
): Promise<Staged> {
  const { config, environment } = agent;
  const live = services.catalog.agents.find(({ name }) => name === config.name);
  if (live && (await isLive(tx, config.name, files, environment)))
    return { live, revision: live.revision, isChanged: false, slots: live.slots, warnings };

  const replacing = live && !note ? await warningsAboutReplacing(tx, live, agent) : [];
  const { slots, warnings: aboutUrls } = await assignSlots(tx, services.catalog, config);
  const number = await addRevision(tx, config.name, {
    files,
    slots,
    author: actor.name,
    note,
    message,
    environment,
  });
  await activate(services, tx, agent, { number, slots }, actor.reach);
  return {
    live,
    revision: number,
    isChanged: true,
    slots: slots.filter(({ isRemoved }) => !isRemoved),
    warnings: [...replacing, ...aboutUrls, ...warnings],
  };
}

/** `note` says what was changed, when it was changed here and not in the agent's folder. */
export async function deployFiles(
  services: Needs,
  files: BundleFiles,
  actor: Actor,
  { environment, strict, note, message: said }: DeployOptions & { note?: string } = {},
): Promise<Deployment> {
  const candidate = await prepare(services, files, actor.reach, environment);
  const { name } = candidate.agent.config;
  const message = services.scrubber.cut(said?.trim() ?? "", MESSAGE_LENGTH) || undefined;
  const { revision, isChanged, slots, warnings } = await change(services, async (tx) => {
    const staged = await stage(services, tx, candidate, actor, { note, message });
    if (strict && staged.warnings.length > 0)
      throw new InputError(
        ["Nothing was deployed, since a strict deploy allows no warning.", ...staged.warnings].join("\n"),
        409,
      );
    const detail = `revision ${staged.revision}${environment ? ` (${environment})` : ""}`;
    if (staged.isChanged) await actor.record(tx, { target: name, agents: [name], detail });
    return staged;
  });
  const webhookUrls = slots.map(({ endpointId }) => webhookUrlOf(services.publicUrl, endpointId));
  return {
    agent: name,
    revision,
    isChanged,
    environment,
    triggerId: slots[0]?.endpointId ?? null,
    webhookUrl: webhookUrls[0] ?? null,
    webhookUrls,
    warnings,
  };
}
