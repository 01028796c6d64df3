import {
  createPrivateKey,
  generateKeyPairSync,
  type JsonWebKey,
  type KeyObject,
  randomBytes,
} from "node:crypto";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { Uses } from "../../platform/node/index.js";
import { servedAgents } from "../access.js";
import { canonical } from "./canonical.js";
import type { Json } from "./envelope.js";
import { signText } from "./keys.js";

type Needs = Uses<"settings" | "publicUrl" | "vault"> & { roarKeys: RoarKeys };

export interface Identity {
  did: string;
  /** 64 hex digits. */
  publicKey: string;
  privateKey: KeyObject;
  /** As messages and cards carry it. */
  wire: Json & { capabilities: string[] };
}

/** The keys that this node has read from the vault, by agent. They never change. */
export type RoarKeys = Map<string, Omit<Identity, "wire">>;

const BASIC_CAPABILITIES = ["execute", "delegate", "stream"];
export function roarAgents(services: Uses<"catalog">): Revision[] {
  return servedAgents(services.catalog).filter(({ config }) => config.roar?.enabled);
}

/** Made on first use by whichever node comes first, and kept through redeploys and removal. */
async function keysOf(
  services: Uses<"vault"> & { roarKeys: RoarKeys },
  agent: string,
): Promise<Omit<Identity, "wire">> {
  const known = services.roarKeys.get(agent);
  if (known) return known;
  const name = `roar/${agent}`;
  const slug = agent.toLowerCase().replaceAll("_", "-").slice(0, 20);
  const fresh = {
    did: `did:roar:agent:${slug}-${randomBytes(8).toString("hex")}`,
    key: generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" }),
  };
  await services.vault.put(name, name, fresh, { keep: true });
  const { did, key } = (await services.vault.get<{ did: string; key: JsonWebKey }>(name)) ?? fresh;
  const keys = {
    did,
    privateKey: createPrivateKey({ key, format: "jwk" }),
    publicKey: Buffer.from(key.x ?? "", "base64url").toString("hex"),
  };
  services.roarKeys.set(agent, keys);
  return keys;
}

export async function identityFor(
  services: Uses<"vault"> & { roarKeys: RoarKeys },
  { name, roar }: Revision["config"],
): Promise<Identity> {
  const keys = await keysOf(services, name);
  const capabilities = [...new Set([...(roar?.capabilities ?? []), ...BASIC_CAPABILITIES])];
  return {
    ...keys,
    wire: {
      did: keys.did,
      display_name: name,
      agent_type: "agent",
      capabilities,
      version: "1.0",
      public_key: keys.publicKey,
    },
  };
}

/** A gateway that is mounted in another server has no WebSockets. */
export function socketUrl({ settings, publicUrl }: Uses<"settings" | "publicUrl">): string | undefined {
  return settings.listens ? `${publicUrl.replace(/^http/, "ws")}/roar/ws` : undefined;
}

export async function cardFor(
  services: Needs,
  { config, skills }: Revision,
): Promise<Json & { identity: Identity["wire"] }> {
  const { did, privateKey, wire } = await identityFor(services, config);
  const ws = socketUrl(services);
  const attested = {
    description: config.description ?? "",
    skills: skills.map(({ name }) => name),
    channels: [],
    // Not "websocket": the Python client would prefer it, and then send no auth frame.
    endpoints: { http: services.publicUrl, ...(ws && { ws }) },
    declared_capabilities: [],
  };
  const attestation = signText(
    privateKey,
    canonical({ ...attested, did, capabilities: wire.capabilities }),
  ).replace("ed25519:", "");
  return { identity: wire, ...attested, metadata: {}, attestation };
}
