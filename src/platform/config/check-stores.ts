import type { AgentConfig } from "./agent-schema.js";
import { bundlePath, CONFIG_FILE } from "./bundle.js";
import type { Problem } from "./jsonc-file.js";
import { type StoreConfig, storesOpenTo } from "./search-schema.js";
import { unknownName } from "./suggest.js";

/** Whether a file of the bundle belongs to a store. */
export function isInStore(store: StoreConfig, path: string): boolean {
  if (store.source !== "directory" || path === CONFIG_FILE) return false;
  const folder = bundlePath(store.path).replace(/\/$/, "");
  return folder === "."
    ? !/^(fixtures|tools)\//.test(path)
    : path === folder || path.startsWith(`${folder}/`);
}

export function* checkStores(config: AgentConfig, paths: string[]): Generator<Problem> {
  const known = config.inline ? storesOpenTo(config.inline.holder) : Object.keys(config.stores);
  for (const [index, name] of config.documentStores?.entries() ?? [])
    if (!known.includes(name)) yield unknownName("store", name, known, ["documentStores", index]);

  for (const [name, store] of Object.entries(config.stores)) {
    if (store.source !== "directory" || paths.some((path) => isInStore(store, path))) continue;
    const message = `the agent's folder has no files under "${store.path}". A store must be inside it, and neither ignored nor a link.`;
    yield { path: ["stores", name, "path"], message };
  }
}
