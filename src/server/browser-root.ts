import type { Uses } from "../platform/node/index.js";

/**
 * The path under which a browser sees the gateway: "" or the base path. It is undefined if a proxy adds a path of its
 * own, since a browser may then come through the proxy or straight here. Links must be relative then.
 */
export function browserRoot({ settings, publicUrl }: Uses<"settings" | "publicUrl">): string | undefined {
  return new URL(publicUrl).pathname === (settings.basePath || "/") ? settings.basePath : undefined;
}
