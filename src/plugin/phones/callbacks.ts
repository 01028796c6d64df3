// Whether a provider can call this gateway, and whether it is set to.

import type { SendContext } from "../transport.js";

/** Whether a provider could call this URL. One that it cannot call may make it refuse the whole message. */
export function isReachable(url: string): boolean {
  const { hostname } = new URL(url);
  return (
    hostname.includes(".") &&
    !hostname.includes("_") &&
    !/^(127|10|0|192\.168|172\.(1[6-9]|2\d|3[01]))\./.test(hostname)
  );
}

/** The URL for reports on this send, if the provider could call it. `baseSetting` names the override of its API's URL. */
export function callbackUrl(context: SendContext, baseSetting: string): string | undefined {
  const url = context.reportUrl();
  return isReachable(url) || context.setting(baseSetting) ? url : undefined;
}

/**
 * Whether a webhook that is set at a provider is this endpoint's. A gateway that has not been told its public address
 * knows it only by the endpoint's id.
 */
export function isOurWebhook(set: string, ours: string): boolean {
  if (!URL.canParse(set)) return false;
  const [theirs, own] = [new URL(set), new URL(ours)];
  const idOf = ({ pathname }: URL): string | undefined => pathname.split("/").findLast(Boolean);
  return idOf(theirs) === idOf(own) && (theirs.host === own.host || !isReachable(ours));
}
