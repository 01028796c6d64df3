import { ProviderError } from "./errors.js";
import type { Grant } from "./grant.js";

export interface FileData {
  name: string;
  mediaType: string;
  bytes: Uint8Array;
}

/** What a fixture has in place of a file. There is no content to judge, so the declared type is believed. */
export const NOT_RECORDED = "(The file's content was not recorded.)";

export interface DownloadOptions {
  /** Sent to the first host only, never along a redirect to another. */
  headers?: Record<string, string>;
  /** A base URL that the operator configured, whose origin may therefore be private. */
  trustedBase?: string;
}

/** How a plugin reaches its provider. */
export interface ProviderContext {
  /** A secret of this connection: on the connection "acme", `X_TOKEN` reads `ACME_X_TOKEN`. */
  secret(name: string): string | undefined;
  /** Like `secret`, but falls back to the name without a connection. For base URLs. */
  setting(name: string): string | undefined;
  /** `fetch` under the current deadline. It throws a `ProviderError` when no response arrives. */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
  /** Like `fetch`, through the address guard, for a URL that came from an event or a caller. */
  fetchPublic(
    url: string,
    request: { method: string; headers: Record<string, string>; body: string },
  ): Promise<Response>;
  /** Fetches a URL that came from an event or a model, through the address guard and the size limit. */
  download(url: string, options?: DownloadOptions): Promise<FileData>;
  /** The gateway always gives this. Call it through `scrubbed`, so that a context built in a test can do without. */
  scrub?(text: string, options: { isCut: boolean }): string;
  /** The database's time, which is the same on every node. Read it through `timeOfDay`, for the same reason. */
  now?(): Date;
  /** A token of the plugin's `grant`, renewed if it is due. After a 401, pass the `refused` one to get another. */
  accessToken?(grant: Grant, refused?: string): Promise<string>;
}

/**
 * A text without secrets. The gateway scrubs what a plugin returns, but cannot recognise half a secret, so call this
 * before cutting a text. `isCut` says that the text may itself end early, as the first chunk of a response does.
 */
export function scrubbed(context: ProviderContext, text: string, { isCut = false } = {}): string {
  return context.scrub?.(text, { isCut }) ?? text;
}

export function requireSecret(context: ProviderContext, name: string): string {
  const value = context.secret(name);
  if (value) return value;
  throw new ProviderError(
    `The secret ${name} is not set. Run \`swarmlord secret put ${name}\`.`,
    "refused",
    undefined,
    "credentials",
  );
}
