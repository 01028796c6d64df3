import { withCredentials } from "../pipeline/ingress/endpoint.js";
import type { TriggerConfig } from "../platform/config/agent-schema.js";
import type { Plugin, Simulator, UnsignedRequest } from "../plugin/index.js";

/** All of a request's headers, as its provider would send them to this trigger. */
export function signedHeaders(
  { plugin, simulator, trigger }: { plugin: Plugin; simulator: Simulator; trigger: TriggerConfig },
  request: UnsignedRequest,
  url: string,
  secret: (name: string) => string | undefined,
): Record<string, string> {
  const require = (names: string[]): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, secret(name) ?? ""]));
  return {
    ...simulator.sign(request, url, withCredentials({ require }, plugin, trigger)),
    ...request.headers,
  };
}
