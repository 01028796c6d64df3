import { z } from "zod";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { withSecretsFilled } from "../../platform/secrets/needed-secrets.js";
import { validate } from "../../plugin/index.js";
import { causeOf } from "../remote-call.js";
import { importEntries } from "./directory.js";
import { exportEntries, FEDERATION_SECRET, federated } from "./hub.js";
import { callHub } from "./hub-client.js";
import { cardFor, identityFor, roarAgents } from "./identity.js";
import { signText } from "./keys.js";

type Needs = Uses<"adminSql" | "settings" | "secrets" | "catalog" | "activity" | "scrubber" | "network"> &
  NeedsOf<typeof cardFor>;

/** Only hex, so that a hub cannot have a message of its own choosing signed as a nonce. */
const challenge = z.object({ challenge_id: z.string(), nonce: z.string().regex(/^[0-9a-f]{16,128}$/i) });

async function register(services: Needs, agent: Revision, hub: string): Promise<void> {
  const { did, publicKey, privateKey } = await identityFor(services, agent.config);
  const body = { did, public_key: publicKey, card: await cardFor(services, agent) };
  const { challenge_id, nonce } = validate(
    challenge,
    await callHub(services, hub, "agents/register", { body }),
    "The hub's challenge",
  );
  await callHub(services, hub, "agents/challenge", {
    body: { challenge_id, signature: signText(privateKey, nonce) },
  });
}

async function federate(services: Needs, hub: string): Promise<void> {
  const token = services.secrets.require([FEDERATION_SECRET])[FEDERATION_SECRET];
  const { hub_url, entries } = validate(
    federated,
    await callHub(services, hub, "federation/export", { token }),
    "The hub's export",
  );
  await importEntries(services, hub_url, entries);
  await callHub(services, hub, "federation/sync", { token, body: await exportEntries(services) });
}

/** Registers agents with their hubs, and trades entries with other directories. Every node may, since both can be repeated. */
export async function keepInTouch(services: Needs): Promise<void> {
  const warn = (what: string, agent?: string) => (error: unknown) =>
    services.activity.report({ stage: "warning", agent, detail: `${what} failed. ${causeOf(error)}` });
  const registrations = roarAgents(services).map(async (agent) => {
    const { name, roar } = agent.config;
    try {
      if (roar?.hub) await register(services, agent, withSecretsFilled(services.secrets, roar.hub));
    } catch (error) {
      warn("Registering with the ROAR hub", name)(error);
    }
  });
  const trades = services.settings.roar.federateWith.map((hub) =>
    federate(services, hub).catch(warn(`Federation with ${hub}`)),
  );
  await Promise.all([...registrations, ...trades]);
}
