// Helpers for requests that leave the gateway, with their deadlines and limits. A URL that an event or a model chose
// passes the address guard, so that it cannot reach a private network. network.ts holds a node's ways out, with its
// proxy, and this file gives plugins theirs.

import type { Grant, ProviderContext } from "../../plugin/index.js";
import { type SecretReader, secretName } from "../secrets/needed-secrets.js";
import type { Scrubber } from "../secrets/scrubber.js";
import { leanFetch, tooLate } from "./lean-fetch.js";
import type { Network } from "./network.js";
import { networkError } from "./network-error.js";
import type { Web } from "./web.js";

export interface CallLimits {
  signal?: AbortSignal;
  /** No request leaves after this time on the `Date.now()` clock. */
  notAfter?: number;
}

/** Gives a plugin its secrets and its ways to the network, for one connection and within a call's limits. */
export type ProviderContextFor = (
  connection: string | null | undefined,
  limits: CallLimits,
) => ProviderContext;

export function providerContexts(
  {
    secrets,
    scrubber,
    network,
    grants,
    timeOfDay,
  }: {
    secrets: SecretReader;
    scrubber: Scrubber;
    network: Network;
    grants: { token(grant: Grant, refused?: string): Promise<string> };
    timeOfDay(): number;
  },
  web: Web,
): ProviderContextFor {
  return (connection, limits) => {
    const { notAfter = Infinity } = limits;
    const secret = (name: string): string | undefined => secrets.get(secretName(name, connection));
    const inTime = async (request: () => Promise<Response>): Promise<Response> => {
      if (Date.now() > notAfter) throw tooLate();
      return request().catch((error: unknown) => {
        throw networkError(error);
      });
    };
    return {
      secret,
      now: () => new Date(timeOfDay()),
      scrub: (text, { isCut }) => (isCut ? scrubber.scrubStart(text) : scrubber.scrub(text)),
      accessToken: (grant, refused) => grants.token(grant, refused),
      setting: (name) => secret(name) ?? secrets.get(name),
      download: (url, options = {}) => web.download(url, options, limits.signal),
      fetch: (url, init) =>
        inTime(() =>
          leanFetch(
            url,
            { redirect: "manual", ...init, signal: init?.signal ?? limits.signal },
            notAfter,
            network.proxies,
          ),
        ),
      fetchPublic: (url, request) =>
        inTime(() => network.fetchGuarded(url, { ...request, redirect: "manual", signal: limits.signal })),
    };
  };
}
