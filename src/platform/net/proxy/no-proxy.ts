import ipaddr from "ipaddr.js";
import { withoutBrackets } from "../../config/proxy-variables.js";

type Matcher = (host: string, port: number) => boolean;

/** Where a connection is to go. An IPv6 address has no brackets. */
export interface Target {
  host: string;
  port: number;
}

export function targetOf({ hostname, port, protocol }: Pick<URL, "hostname" | "port" | "protocol">): Target {
  return { host: withoutBrackets(hostname), port: Number(port) || (protocol === "https:" ? 443 : 80) };
}

function inRange([base, bits]: ReturnType<typeof ipaddr.parseCIDR>): Matcher {
  return (host) => {
    const address = ipaddr.isValid(host) ? ipaddr.parse(host) : undefined;
    return address?.kind() === base.kind() && address.match(base, bits);
  };
}

function hostMatcher(pattern: string): Matcher {
  if (pattern === "*") return () => true;
  if (ipaddr.isValidCIDR(pattern)) return inRange(ipaddr.parseCIDR(pattern));
  if (ipaddr.isValid(pattern)) return inRange([ipaddr.parse(pattern), pattern.includes(":") ? 128 : 32]);
  const domain = pattern.replace(/^\*?\.|\.$/g, "");
  return (host) => !ipaddr.isValid(host) && `.${host.replace(/\.$/, "")}`.endsWith(`.${domain}`);
}

function entryMatcher(entry: string): Matcher {
  const [, pattern = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const matches = hostMatcher(withoutBrackets(pattern));
  return (host, port) => (!onlyPort || Number(onlyPort) === port) && matches(host, port);
}

/** Tells whether a value of NO_PROXY names a target. It goes by the URL's text, and looks up no name. */
export function noProxyMatcher(list: string): (target: Target) => boolean {
  const matchers = list
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(entryMatcher);
  return ({ host, port }) => matchers.some((matches) => matches(host, port));
}
