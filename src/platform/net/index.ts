import { posix } from "node:path";
import {
  type DownloadOptions,
  type FileData,
  failureOfStatus,
  InputError,
  messageOf,
  type ProviderContext,
  ProviderError,
} from "../../plugin/index.js";
import type { Services } from "../node/index.js";
import { secretName } from "../secrets/needed-secrets.js";
import { guardedFetch, readBody } from "./guarded-fetch.js";
import { leanFetch, tooLate } from "./lean-fetch.js";

/** Failures that happen before any byte of the request has left. */
const NEVER_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_TLS_CERT|CERT_|UNABLE_TO_|.*SELF_SIGNED)/;

export function networkError(error: unknown): ProviderError {
  if (error instanceof ProviderError) return error;
  if (error instanceof InputError) return new ProviderError(error.message, "refused");
  const cause = (error instanceof Error && error.cause ? error.cause : error) as NodeJS.ErrnoException;
  const neverConnected = cause.syscall === "connect" || NEVER_CONNECTED.test(cause.code ?? "");
  return neverConnected
    ? new ProviderError(`Could not connect (${messageOf(cause)}).`, "unavailable")
    : new ProviderError(`No response arrived (${messageOf(cause)}).`, "uncertain");
}

async function download(
  services: Services,
  url: string,
  options: DownloadOptions,
  signal?: AbortSignal,
): Promise<FileData> {
  const name = posix.basename(URL.canParse(url) ? new URL(url).pathname : "") || "file";
  if (services.recordings)
    return { name, mediaType: "text/plain", bytes: Buffer.from(services.recordings.download(url)) };
  const { allowedPrivateHosts, limits } = services.settings;
  const allowed = options.trustedBase
    ? [...allowedPrivateHosts, new URL(options.trustedBase).host]
    : allowedPrivateHosts;
  const response = await guardedFetch(url, { headers: options.headers, signal }, allowed).catch(
    (error: unknown) => {
      throw networkError(error);
    },
  );
  if (!response.ok) {
    await response.body?.cancel();
    throw new ProviderError(
      `The download answered HTTP ${response.status}.`,
      failureOfStatus(response.status),
    );
  }
  return {
    name,
    mediaType: response.headers.get("content-type")?.split(";")[0]?.trim() || "application/octet-stream",
    bytes: await readBody(response, limits.attachmentBytes, "The file"),
  };
}

export interface CallLimits {
  signal?: AbortSignal;
  /** No request leaves after this time on the `Date.now()` clock. */
  notAfter?: number;
}

export function providerContext(
  services: Services,
  connection: string | null | undefined,
  limits: CallLimits,
): ProviderContext {
  const { notAfter = Infinity } = limits;
  const secret = (name: string): string | undefined => services.secrets.get(secretName(name, connection));
  const inTime = async (request: () => Promise<Response>): Promise<Response> => {
    if (Date.now() > notAfter) throw tooLate();
    return request().catch((error: unknown) => {
      throw networkError(error);
    });
  };
  return {
    secret,
    setting: (name) => secret(name) ?? services.secrets.get(name),
    download: (url, options = {}) => download(services, url, options, limits.signal),
    fetch: (url, init) =>
      inTime(() =>
        leanFetch(url, { redirect: "manual", ...init, signal: init?.signal ?? limits.signal }, notAfter),
      ),
    fetchPublic: (url, request) =>
      inTime(() =>
        guardedFetch(
          url,
          { ...request, redirect: "manual", signal: limits.signal },
          services.settings.allowedPrivateHosts,
        ),
      ),
  };
}
