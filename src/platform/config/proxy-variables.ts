import { unescape as percentDecoded } from "node:querystring";
import type { Environment } from "./environment.js";
import { cleanPasted } from "./pasted.js";

export const PROXY_VARIABLES: string[] = ["HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"].flatMap((name) => [
  name,
  name.toLowerCase(),
]);

export interface ProxyServer {
  /** The variable that names it, as the operator spelled it. Errors give this, and never its value. */
  variable: string;
  isSecure: boolean;
  host: string;
  port: number;
  /** The value of `Proxy-Authorization`. */
  authorization?: string;
}

export interface ProxyVariables {
  /** By the scheme of the URLs that it carries. */
  servers: { http?: ProxyServer; https?: ProxyServer };
  /** Why a variable is ignored. */
  faults: { problem: string; fix: string }[];
  /** The values that hold a login, for the scrubber. */
  secrets: [variable: string, value: string][];
}

/** Lower case wins, as it does in curl. */
function read(env: Environment, name: string): { variable: string; value: string } | undefined {
  return [name.toLowerCase(), name]
    .map((variable) => ({ variable, value: cleanPasted(env[variable] ?? "") }))
    .find(({ value }) => value);
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[|\]$/g, "");
}

function serverAt(variable: string, address: string): ProxyServer | undefined {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !["http:", "https:"].includes(url.protocol)) return undefined;
  // A raw / or # in a password ends the host early, and the user's name would be taken for the proxy.
  if (url.pathname !== "/" || url.search || url.hash) return undefined;
  const isSecure = url.protocol === "https:";
  const login = `${percentDecoded(url.username)}:${percentDecoded(url.password)}`;
  return {
    variable,
    isSecure,
    host: withoutBrackets(url.hostname),
    port: Number(url.port) || (isSecure ? 443 : 80),
    authorization: login === ":" ? undefined : `Basic ${Buffer.from(login).toString("base64")}`,
  };
}

/** A bad value is a fault and no error, since other programs share these variables and may know what it means. */
export function readProxyVariables(env: Environment): ProxyVariables {
  const found: ProxyVariables = { servers: {}, faults: [], secrets: [] };
  for (const scheme of ["https", "http"] as const) {
    const given = read(env, `${scheme.toUpperCase()}_PROXY`);
    if (!given) continue;
    const { variable, value } = given;
    const address = /^[a-z][\w+.-]*:\/\//i.test(value) ? value : `http://${value}`;
    if (value.includes("@")) found.secrets.push([variable, value], [variable, address]);
    found.servers[scheme] = serverAt(variable, address);
    if (found.servers[scheme]) continue;
    const why = /^socks/i.test(address)
      ? "names a SOCKS proxy, which is not supported"
      : "is not a proxy's URL";
    found.faults.push({
      problem: `${variable} ${why}, so ${scheme} requests go direct.`,
      fix: "Write it as http://host:port, or as http://user:password@host:port with the password percent-encoded.",
    });
  }
  return found;
}

export function noProxyList(env: Environment): string {
  return read(env, "NO_PROXY")?.value ?? "";
}

/** Keeps the URLs in a stand-in's settings off the proxy. A gateway that runs on `env` heeds it from its next request. */
export function exemptFromProxy(env: Environment, standIn: Record<string, string>): void {
  const urls = Object.values(standIn).filter((value) => value.startsWith("http") && URL.canParse(value));
  env.no_proxy = [noProxyList(env), ...urls.map((url) => new URL(url).host)].join();
}
