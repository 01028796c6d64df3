import type { Revision } from "../../platform/config/agent-definition.js";
import type { Uses } from "../../platform/node/index.js";
import { takesAnonymous } from "../access.js";

type Needs = Uses<"settings" | "publicUrl"> & { grpcAddress?: string };

export const VERSIONS = ["1.0", "0.3"];

type Schemes = NonNullable<Revision["config"]["security"]>["schemes"];

const USUAL_SCHEMES: Schemes = {
  bearer: { type: "http", scheme: "bearer" },
  apiKey: { type: "apiKey", name: "X-API-Key" },
};

export function keyHeadersOf({ config }: Revision): string[] {
  return Object.values(config.security?.schemes ?? {}).flatMap((scheme) =>
    scheme.type === "apiKey" ? scheme.name : [],
  );
}

function securityOf({ config }: Revision, isLegacy: boolean): object {
  const own = Object.entries(config.security?.schemes ?? {});
  const schemes = own.length > 0 ? own : Object.entries(USUAL_SCHEMES);
  const required = config.security?.require.length ? config.security.require : schemes.map(([name]) => name);
  const written = schemes.map(([name, scheme]) => {
    if (isLegacy) return [name, scheme.type === "http" ? scheme : { ...scheme, in: "header" }];
    return [
      name,
      scheme.type === "http"
        ? { httpAuthSecurityScheme: { scheme: "bearer" } }
        : { apiKeySecurityScheme: { location: "header", name: scheme.name } },
    ];
  });
  return {
    securitySchemes: Object.fromEntries(written),
    ...(isLegacy
      ? { security: required.map((name) => ({ [name]: [] })) }
      : { securityRequirements: required.map((name) => ({ schemes: { [name]: { list: [] } } })) }),
  };
}

/** An agent's card as JSON. A caller that does not announce 1.0 also gets the fields of 0.3. */
export function cardOf(services: Needs, agent: Revision, isLegacy: boolean): Record<string, unknown> {
  const { name, description = `The agent ${name}.` } = agent.config;
  const url = `${services.publicUrl}/agents/${name}`;
  const skills = agent.skills.length > 0 ? agent.skills : [{ name, description }];
  const grpc = services.grpcAddress && {
    url: services.grpcAddress,
    protocolBinding: "GRPC",
    protocolVersion: "1.0",
    tenant: name,
  };
  return {
    name,
    description,
    version: String(agent.number),
    supportedInterfaces: [
      { url, protocolBinding: "JSONRPC", protocolVersion: "1.0" },
      { url, protocolBinding: "HTTP+JSON", protocolVersion: "1.0" },
      ...(grpc ? [grpc] : []),
      { url, protocolBinding: "JSONRPC", protocolVersion: "0.3" },
    ],
    capabilities: { streaming: true, pushNotifications: true },
    defaultInputModes: ["text/plain", "application/json", "image/*", "application/pdf"],
    defaultOutputModes: ["text/plain"],
    skills: skills.map((skill) => ({
      id: skill.name,
      name: skill.name,
      description: skill.description || description,
      tags: [skill.name],
    })),
    ...(!takesAnonymous(services.settings, agent.config) && securityOf(agent, isLegacy)),
    ...(isLegacy && { url, preferredTransport: "JSONRPC", protocolVersion: "0.3.0" }),
  };
}
