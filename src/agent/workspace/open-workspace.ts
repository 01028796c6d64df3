import type { Revision } from "../../platform/config/agent-definition.js";
import { CONFIG_FILE } from "../../platform/config/bundle.js";
import { isInStore } from "../../platform/config/check-stores.js";
import { digest } from "../../platform/db/ids.js";
import type { Kit } from "../kit.js";
import { Workspace } from "./index.js";

const seeds = new WeakMap<Revision["files"], Record<string, string>>();

/** The bundle, less what is there for the gateway and not for the model. */
function seedOf(revision: Revision): Record<string, string> {
  const isPrivate = (path: string): boolean =>
    path === CONFIG_FILE ||
    path.startsWith("fixtures/") ||
    path.startsWith("tools/") ||
    Object.values(revision.config.stores).some((store) => isInStore(store, path)) ||
    [revision, ...revision.members.values()].some(({ toolFiles }) => Object.values(toolFiles).includes(path));
  const seed =
    seeds.get(revision.files) ??
    Object.fromEntries(Object.entries(revision.files).filter(([path]) => !isPrivate(path)));
  seeds.set(revision.files, seed);
  return seed;
}

/** With `personId`, it has that person's own files, and nobody else's. */
export function openWorkspace(
  { stores, limits }: Pick<Kit, "stores" | "limits">,
  revision: Revision,
  conversationId: string,
  runId: string,
  personId?: string,
): Workspace {
  const { name, schedule, triggers } = revision.config;
  // A schedule that is added to a chat agent must not open one person's files to the next.
  const { persist = schedule && triggers.length === 0 ? "agent" : "conversation" } = revision.config;
  const keeper = persist === "agent" ? `agent:${name}` : conversationId;
  return new Workspace(
    stores.files,
    { seed: seedOf(revision), conversationId, keeper, runId, personKey: personId && digest(personId) },
    limits.workspaceBytes,
  );
}

/** A workspace that shares nothing, for an agent that is called in isolation. */
export function openScratchWorkspace(
  { stores, limits }: Pick<Kit, "stores" | "limits">,
  revision: Revision,
  owner: string,
): Workspace {
  return new Workspace(
    stores.files,
    { seed: seedOf(revision), conversationId: owner, keeper: owner, runId: owner },
    limits.workspaceBytes,
  );
}
