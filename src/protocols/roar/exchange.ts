import type { Accept } from "../../pipeline/records/intake.js";
import { ownFields } from "../../pipeline/records/structure.js";
import { ANONYMOUS, type Caller } from "../../platform/access/index.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { chooseAgent, noSuchAgent, requireCall } from "../access.js";
import { type Envelope, identityOf, RoarError, writeEnvelope } from "./envelope.js";
import { identityFor, roarAgents } from "./identity.js";
import { type Exchange, INTENTS, messageIdFor, type Reply } from "./intents.js";
import { verifySender } from "./trust.js";

type Needs = Uses<
  "closing" | "sql" | "scrubber" | "catalog" | "activity" | "callers" | "liveText" | "timeOfDay"
> & {
  accept: Accept;
} & NeedsOf<typeof verifySender> &
  NeedsOf<typeof identityFor>;

/** By its DID, by the demo dialect's `did:roar:agent:<name>`, or by its name. */
export async function addressee(services: Needs, caller: Caller, did: string | undefined): Promise<Revision> {
  const agents = roarAgents(services);
  if (!did) return chooseAgent(services, agents, caller);
  for (const agent of agents) {
    const { name } = agent.config;
    if ([name, `did:roar:agent:${name}`, (await identityFor(services, agent.config)).did].includes(did))
      return agent;
  }
  throw noSuchAgent();
}

export function isSigned({ auth }: Envelope): boolean {
  return auth?.signature !== undefined && auth.signature !== null;
}

/** Authenticates a message, carries out its intent, and returns the reply with its signed text. */
export async function exchange(
  services: Needs,
  message: Envelope,
  token: string | undefined,
  options: Pick<Exchange, "signal" | "onText">,
): Promise<Reply & { text: string }> {
  const signed = isSigned(message);
  // Beside a signature, a Bearer token that is not ours may be meant for a proxy.
  const bearer = await services.callers.identify(token).catch((error: unknown) => {
    if (signed && error instanceof InputError) return ANONYMOUS;
    throw error;
  });
  if (!signed && bearer === ANONYMOUS)
    throw new RoarError("unauthorized", "Sign the message, or send an API key as a Bearer token.", 401);
  const agent = await addressee(services, bearer, message.to.did);
  const { config } = agent;
  const identity = await identityFor(services, config);
  // A signature that is wrong is refused here, whatever token came with it.
  const signer = signed
    ? await verifySender(services, config, identity, message)
    : { ...identity, encoding: "python" as const };
  const caller =
    bearer === ANONYMOUS
      ? { id: message.from.did, roles: [], isAdmin: false, agents: [config.name] }
      : bearer;
  requireCall(services, caller, config);
  if (signed && !message.from.did.startsWith("did:"))
    throw new RoarError("invalid_message", "from.did must be a DID.", 400);
  if (message.context.delegation_token)
    throw new RoarError(
      "delegation_unsupported",
      "Delegation tokens are not supported here. Send the message without context.delegation_token.",
      400,
    );

  const sender = signed ? message.from.did : caller.id;
  const reply = services.scrubber.scrub(
    await INTENTS[message.intent]({
      services,
      agent,
      did: identity.did,
      message,
      caller,
      sender,
      isSelfDescribed: "secret" in signer,
      ...options,
    }),
    {
      ...ownFields("id", "intent"),
      payload: ownFields("status", "task_id", "approval_id", "tool", "agents"),
    },
  );
  const to = identityOf({
    ...message.from,
    did: message.from.did || `did:roar:agent:caller-${messageIdFor(caller.id).slice(4)}`,
  });
  const { session_id } = message.context;
  const context = { in_reply_to: message.id, session_id: session_id ? String(session_id) : undefined };
  // The schema forbids `status`, and the demo dialect expects it.
  const extra = signed ? {} : { status: reply.payload.error ? "error" : "ok" };
  return {
    ...reply,
    text: writeEnvelope({ ...reply, from: identity.wire, to, context }, signer, extra, services.timeOfDay()),
  };
}
