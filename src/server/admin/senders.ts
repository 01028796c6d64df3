// One person may be written in several ways. Retention and forget must agree on which senders are the same.

import { digest } from "../../platform/db/ids.js";
import type { Plugin } from "../../plugin/index.js";

/** The spelling that all of a person's have in common. Callers of a protocol have no plugin, and only one spelling. */
export function plainSpelling(plugins: readonly Plugin[], provider: string, sender: string): string {
  const plugin = plugins.find(({ name }) => name === provider);
  return plugin ? (plugin.trigger.normalizeSender?.(sender) ?? sender).toLowerCase() : sender;
}

/** Stands for a person in a trace. */
export function personKey(plugins: readonly Plugin[], provider: string, sender: string): string {
  return digest(provider, plainSpelling(plugins, provider, sender));
}
