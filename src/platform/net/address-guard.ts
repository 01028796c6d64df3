import dns, { type LookupAddress } from "node:dns";
import type { LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { InputError, ProviderError } from "../../plugin/index.js";
import { withoutBrackets } from "../config/proxy-variables.js";

const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");

/** True only for ordinary internet addresses, however they are spelled. */
export function isPublicAddress(address: string): boolean {
  if (!ipaddr.isValid(address)) return false;
  const parsed = ipaddr.process(address);
  return parsed.range() === "unicast" && (parsed.kind() === "ipv4" || parsed.match(GLOBAL_IPV6));
}

function privateAddressError(host: string): InputError {
  return new InputError(
    `${host} is a private address. The operator can allow it in SWARMLORD_ALLOW_PRIVATE_URLS.`,
  );
}

/** Checks what a URL's text can show. A name is checked by `publicLookup`, when it is resolved. */
export function checkUrl(text: string, allowedHosts: string[]): { url: URL; isExcepted: boolean } {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !["http:", "https:"].includes(url.protocol))
    throw new InputError("Give a full http or https URL.");
  const host = withoutBrackets(url.hostname);
  // A URL leaves out its scheme's own port.
  const port = url.port || (url.protocol === "https:" ? "443" : "80");
  const isExcepted = [host, url.hostname, `${url.hostname}:${port}`].some((spelling) =>
    allowedHosts.includes(spelling),
  );
  const isPrivate = ipaddr.isValid(host) ? !isPublicAddress(host) : /(^|\.)localhost\.?$/.test(host);
  if (isPrivate && !isExcepted) throw privateAddressError(host);
  return { url, isExcepted };
}

/**
 * A DNS lookup that refuses private addresses. The socket connects to the very address that was checked, which prevents
 * DNS rebinding.
 */
export function publicLookup(resolve: typeof dns.lookup = dns.lookup): LookupFunction {
  return (hostname, options, callback) => {
    resolve(hostname, { ...options, all: true }, (error, addresses) => {
      const [first] = addresses ?? [];
      if (error || !first) return callback(error ?? new Error(`${hostname} has no address`), []);
      if (!addresses.every(({ address }) => isPublicAddress(address)))
        return callback(privateAddressError(hostname), []);
      return options.all ? callback(null, addresses) : callback(null, first.address, first.family);
    });
  };
}

/**
 * The address to ask a proxy for, in place of a host that must be public. A name that only the proxy could resolve
 * cannot be checked, and so is not passed on.
 */
export async function publicAddressOf(host: string): Promise<string> {
  if (isPublicAddress(host)) return host;
  const addresses = await new Promise<LookupAddress[]>((resolve, reject) =>
    publicLookup()(host, { all: true }, (error, found) => {
      if (!error) return resolve(found as LookupAddress[]);
      const unchecked = `${host} does not resolve here, so the address guard cannot check it for the proxy. If it is to be trusted, the operator can allow it in SWARMLORD_ALLOW_PRIVATE_URLS.`;
      reject(error instanceof InputError ? error : new ProviderError(unchecked, "unavailable"));
    }),
  );
  // Many proxies have no route to IPv6 addresses.
  return (addresses.find(({ family }) => family === 4) ?? (addresses[0] as LookupAddress)).address;
}

/**
 * Checks a URL that will be called later, so that whoever supplied it gets the error now. A host name that does not
 * resolve yet is accepted.
 */
export async function checkUrlAndName(text: string, allowedHosts: string[]): Promise<void> {
  const { url, isExcepted } = checkUrl(text, allowedHosts);
  if (isExcepted || ipaddr.isValid(withoutBrackets(url.hostname))) return;
  const error = await new Promise((resolve) => publicLookup()(url.hostname, {}, resolve));
  if (error instanceof InputError) throw error;
}
