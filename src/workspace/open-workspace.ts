import { CONFIG_FILE } from "../config/bundle.js";
import type { Revision } from "../core/catalog.js";
import type { Services } from "../core/services.js";
import { Workspace } from "./workspace.js";

const seeds = new WeakMap<Revision, Record<string, string>>();

/** The bundle, less what is there for the gateway and not for the model. */
function seedOf(revision: Revision): Record<string, string> {
  const isPrivate = (path: string): boolean =>
    path === CONFIG_FILE ||
    path.startsWith("fixtures/") ||
    path.startsWith("tools/") ||
    Object.values(revision.toolFiles).includes(path);
  const seed =
    seeds.get(revision) ??
    Object.fromEntries(Object.entries(revision.files).filter(([path]) => !isPrivate(path)));
  seeds.set(revision, seed);
  return seed;
}

export function openWorkspace(
  { sql, settings }: Services,
  revision: Revision,
  conversationId: string,
  runId: string,
): Workspace {
  const { name, schedule, persist = schedule ? "agent" : "conversation" } = revision.config;
  const keeper = persist === "agent" ? `agent:${name}` : conversationId;
  return new Workspace(
    sql,
    { seed: seedOf(revision), conversationId, keeper, runId },
    settings.limits.workspaceBytes,
  );
}
