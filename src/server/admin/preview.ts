// Says what a deploy would change, by making it in a transaction that is never committed.

import { isDeepStrictEqual } from "node:util";
import type { DeployPreview, SettingChange } from "../../api-types/deploys.js";
import { webhookUrlOf } from "../../pipeline/ingress/endpoint.js";
import type { Actor } from "../../platform/access/audit.js";
import { existingEndpoints } from "../../platform/catalog/endpoints.js";
import { findRevision, revisionFiles, type Slot } from "../../platform/catalog/revisions.js";
import { pathsOf } from "../../platform/catalog/triggers.js";
import { AgentFile, isPlainObject } from "../../platform/config/agent-file.js";
import { type BundleFiles, CONFIG_FILE } from "../../platform/config/bundle.js";
import { namesOfTriggers } from "../../platform/config/triggers.js";
import type { NeedsOf } from "../../platform/node/index.js";
import { change } from "./agents.js";
import { prepare, type Staged, stage } from "./deploy.js";

class Undone extends Error {
  constructor(readonly staged: Staged) {
    super("It was only a dry run.");
  }
}

interface Side {
  file?: AgentFile;
  slots: Slot[];
}

function sideOf(files: BundleFiles, environment: string | undefined, slots: Slot[]): Side {
  const bytes = files[CONFIG_FILE];
  return { file: bytes && new AgentFile(bytes, environment), slots };
}

/** What is written for one environment, with its triggers under these names, so that their form is no change. */
function settingsIn({ file }: Side, names: string[]): object {
  const triggers = Object.fromEntries(names.map((name, index) => [name, file?.triggers[index]]));
  return { ...(file?.value() as object), environments: undefined, trigger: undefined, triggers };
}

function changedSettings(before: Side, after: Side): SettingChange[] {
  const [had, has] = [before, after].map(({ file }) => (file ? namesOfTriggers(file) : [])) as [
    string[],
    string[],
  ];
  // A trigger that stays is compared with itself, wherever it now stands.
  const earlier = had.map((name, index) => {
    const stays = has[after.slots.findIndex(({ key }) => key === before.slots[index]?.key)];
    return stays ?? (has.includes(name) ? `${name} (removed)` : name);
  });
  // The order decides whose a bare id is, and which trigger takes an event that two want.
  const isReordered =
    (earlier[0] && has[0] && earlier[0] !== has[0]) ||
    earlier.filter((name) => has.includes(name)).join() !==
      has.filter((name) => earlier.includes(name)).join();
  return [
    ...(isReordered ? [{ key: "triggers", before: earlier, after: has }] : []),
    ...changesBetween(settingsIn(before, earlier), settingsIn(after, has), []),
  ];
}

function* changesBetween(before: unknown, after: unknown, path: string[]): Generator<SettingChange> {
  if (isPlainObject(before) && isPlainObject(after)) {
    const [was, is] = [before, after].map((each) => new Map(Object.entries(each)));
    for (const key of Object.keys({ ...before, ...after }))
      yield* changesBetween(was?.get(key), is?.get(key), [...path, key]);
  } else if (!isDeepStrictEqual(before, after)) yield { key: path.join("."), before, after };
}

function changedFiles(before: Record<string, string>, after: Record<string, string>): DeployPreview["files"] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return Object.keys({ ...before, ...after })
    .filter((path) => was.get(path) !== is.get(path))
    .sort()
    .map((path) => ({ path, change: !was.has(path) ? "added" : is.has(path) ? "changed" : "removed" }));
}

/** Throws whatever the deploy itself would. */
export async function previewDeploy(
  services: NeedsOf<typeof prepare>,
  files: BundleFiles,
  actor: Pick<Actor, "name" | "reach">,
  environment: string | undefined,
): Promise<DeployPreview> {
  const { adminSql, catalog, publicUrl, scrubber } = services;
  const candidate = await prepare(services, files, actor.reach, environment);
  const { name } = candidate.agent.config;
  const { live, isChanged, slots, warnings } = await change<Staged>(services, async (tx) => {
    throw new Undone(await stage(services, tx, candidate, actor));
  }).catch((error: unknown) => {
    if (error instanceof Undone) return error.staged;
    throw error;
  });

  const before = live && (await findRevision(adminSql, name, live.revision));
  const liveFiles = live ? await revisionFiles(adminSql, name, live.revision, CONFIG_FILE) : {};
  const liveSide = sideOf(liveFiles, before?.environment ?? undefined, live?.slots ?? []);
  const ids = slots.map(({ endpointId }) => endpointId);
  const existing = await existingEndpoints(adminSql, ids);
  const left = new Set(live?.slots.map(({ endpointId }) => endpointId).filter((id) => !ids.includes(id)));
  const livePaths = pathsOf(catalog, live);
  const paths = pathsOf(catalog, { current: candidate.agent, slots });
  return {
    agent: name,
    environment: environment ?? null,
    live: before ? { revision: before.number, environment: before.environment } : null,
    isChanged,
    files: changedFiles(before?.files ?? {}, candidate.files),
    settings: scrubber.scrub(changedSettings(liveSide, sideOf(files, environment, slots))),
    webhookUrls: ids.map((id) => (existing.includes(id) ? webhookUrlOf(publicUrl, id) : null)),
    droppedUrls: [
      ...[...left].map((id) => webhookUrlOf(publicUrl, id)),
      ...[...livePaths.keys()].filter((path) => !paths.has(path)).map((path) => publicUrl + path),
    ],
    warnings,
  };
}
