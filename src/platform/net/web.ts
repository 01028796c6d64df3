import { posix } from "node:path";
import {
  type DownloadOptions,
  errorClassOfStatus,
  type FileData,
  failureOfStatus,
  ProviderError,
} from "../../plugin/index.js";
import type { Settings } from "../config/settings.js";
import { checkUrlAndName } from "./address-guard.js";
import { readBody } from "./guarded-fetch.js";
import type { Network } from "./network.js";
import { networkError } from "./network-error.js";

/** How the gateway follows a URL that came from an event, a caller or a model. */
export interface Web {
  download(url: string, options: DownloadOptions, signal?: AbortSignal): Promise<FileData>;
  /** Throws an `InputError` unless a URL that will be called later passes the address guard. */
  checkUrl(url: string): Promise<void>;
}

type WebSettings = Pick<Settings, "allowedPrivateHosts" | "limits">;

export function fileNameIn(url: string): string {
  return posix.basename(URL.canParse(url) ? new URL(url).pathname : "") || "file";
}

async function download(
  { limits }: WebSettings,
  network: Network,
  url: string,
  options: DownloadOptions,
  signal?: AbortSignal,
): Promise<FileData> {
  const trusted = options.trustedBase ? [new URL(options.trustedBase).host] : [];
  const response = await network
    .fetchGuarded(url, { headers: options.headers, signal }, trusted)
    .catch((error: unknown) => {
      throw networkError(error);
    });
  if (!response.ok) {
    await response.body?.cancel();
    throw new ProviderError(
      `The download answered HTTP ${response.status}.`,
      failureOfStatus(response.status),
      undefined,
      errorClassOfStatus(response.status),
    );
  }
  return {
    name: fileNameIn(url),
    mediaType: response.headers.get("content-type")?.split(";")[0]?.trim() || "application/octet-stream",
    bytes: await readBody(response, limits.attachmentBytes, "The file"),
  };
}

export function guardedWeb(settings: WebSettings, network: Network): Web {
  return {
    download: (url, options, signal) => download(settings, network, url, options, signal),
    checkUrl: (url) => checkUrlAndName(url, settings.allowedPrivateHosts),
  };
}
