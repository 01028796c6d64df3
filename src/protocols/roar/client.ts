import type { Changes } from "../../agent/host.js";
import type { Member, Task } from "../../agent/member.js";
import { readBody } from "../../platform/net/guarded-fetch.js";
import { valueAt } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import { callRemote, causeOf, peerFailure, type RemoteCall } from "../remote-call.js";
import { readDecision } from "../tasks.js";
import {
  type Envelope,
  identityOf,
  type Outgoing,
  readEnvelope,
  verifyEnvelope,
  writeEnvelope,
} from "./envelope.js";
import { baseOf, cardAtHub, cardIn, readJson, searchHub } from "./hub-client.js";
import { type Identity, identityFor, type RoarKeys } from "./identity.js";
import { messageIdFor } from "./intents.js";

type Needs = Uses<"settings" | "secrets" | "vault" | "scrubber" | "network" | "timeOfDay"> & {
  roarKeys: RoarKeys;
};

interface Peer {
  did: string;
  base: string;
  publicKey?: string;
}

async function findPeer(
  services: Uses<"settings" | "scrubber" | "network">,
  { url, peer, fetch }: RemoteCall,
  own: Identity,
): Promise<Peer> {
  const { did, hub = "", capability = "", publicKey, secret } = peer ?? {};
  if (url && did && (publicKey || secret)) return { did, base: baseOf(url), publicKey };
  if (url) {
    const given = await readJson(
      services,
      await fetch(`${baseOf(url)}/roar/card${did ? `?${new URLSearchParams({ did })}` : ""}`),
    ).catch((error: unknown) => {
      throw new Error(`Its card could not be read. Give credentials, or peer.did. ${causeOf(error)}`);
    });
    const identity = cardIn(given)?.identity;
    return {
      did: did ?? identity?.did ?? String(valueAt(given, "did")),
      base: baseOf(url),
      publicKey: publicKey ?? identity?.public_key ?? undefined,
    };
  }
  const cards = did ? [await cardAtHub(services, hub, did)] : await searchHub(services, hub, capability);
  const card = cards.find((each) => each?.endpoints.http && each.identity.did !== own.did);
  if (!card) throw new Error(`The hub has no agent for ${did ?? capability}.`);
  return {
    did: card.identity.did,
    base: baseOf(card.endpoints.http ?? ""),
    publicKey: publicKey ?? card.identity.public_key ?? undefined,
  };
}

function checkReply(
  reply: Envelope,
  { peer: config }: RemoteCall,
  { did, publicKey }: Peer,
  askedId: string,
  now: number,
): void {
  const signature = reply.auth?.signature;
  if (!signature && config?.requireSignedReplies === false) return;
  if (!signature)
    throw new Error("Its reply is not signed. Set peer.requireSignedReplies to false to take it anyway.");
  const key = signature.startsWith("hmac")
    ? config?.secret && { secret: config.secret }
    : publicKey && { publicKey };
  if (!key) throw new Error("Its reply cannot be verified. Give peer.secret or peer.publicKey.");
  verifyEnvelope(reply, key, now);
  // An alias is answered under the real DID, so only a whole DID can be compared.
  const isOthers = /-[0-9a-f]{16}$/.test(did) && reply.from.did !== did;
  if (isOthers || (reply.context.in_reply_to ?? askedId) !== askedId)
    throw new Error("Its reply belongs to another message.");
}

async function send(
  services: Uses<"settings" | "scrubber" | "network" | "timeOfDay">,
  call: RemoteCall,
  own: Identity,
  peer: Peer,
  message: Required<Omit<Outgoing, "from" | "to">>,
): Promise<Envelope> {
  const { secret, encoding = "python" } = call.peer ?? {};
  const body = writeEnvelope(
    { ...message, from: own.wire, to: identityOf({ did: peer.did }) },
    secret ? { secret, encoding } : { ...own, encoding },
    {},
    services.timeOfDay(),
  );
  const response = await call.fetch(`${peer.base}/roar/message`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  const { chatBodyBytes, jsonDepth } = services.settings.limits;
  const text = (await readBody(response, chatBodyBytes, "Its reply")).toString();
  // It had this message before a crash. A gateway like this one says which task that was.
  const [, task_id] = (response.status === 409 && /"task_id":\s*"(\w+)"/.exec(text)) || [];
  if (task_id)
    return send(services, call, own, peer, {
      id: messageIdFor(crypto.randomUUID()),
      intent: "update",
      payload: { task_id, wait: true },
      context: message.context,
    });
  if (!response.ok)
    throw new Error(`It answered HTTP ${response.status}. ${services.scrubber.cut(text, 300)}`);
  const reply = readEnvelope(text, jsonDepth);
  checkReply(reply, call, peer, message.id, services.timeOfDay());
  return reply;
}

/** Delegates the task. If the peer asks something back, that is the answer, and the next message responds to it. */
export function ask(services: Needs, member: Member, { message, signal }: Task): Promise<string> {
  const { team, scope, stateOwners } = member;
  const { journal } = team.host;
  return callRemote(services, member, signal, async (call) => {
    const blamePeer = (error: unknown): never => {
      call.signal.throwIfAborted();
      throw peerFailure(member, causeOf(error));
    };
    const own = await identityFor(services, member.revision.config);
    // Journaled, so that a crash does not lead to another peer with the same capability.
    const found = await journal.step(`${scope}remote:peer`, () =>
      findPeer(services, call, own).catch(blamePeer),
    );
    const peer = call.url ? { ...found, base: baseOf(call.url) } : found;
    await journal.save();

    const stateName = `remote/${call.sessionKey}`;
    const asked = (await team.kit.stores.state({ "": stateOwners[""] }))[stateName];
    const awaiting = (id: string): Changes => ({
      state: [{ owner: stateOwners[""], name: stateName, value: id }],
    });
    const context = { session_id: call.sessionKey, delegation_depth: call.depth, in_reply_to: asked };
    const approved = readDecision(message.text.trim().split("\n").at(-1));
    const content = asked
      ? { intent: "respond", payload: { answer: message.text, approved } }
      : { intent: "delegate", payload: { task: message.text } };
    const {
      intent,
      id = "",
      payload,
    } = await send(services, call, own, peer, {
      id: messageIdFor(call.messageKey),
      context,
      ...content,
    }).catch(async (error: unknown) => {
      if (asked && !call.signal.aborted) await journal.save(awaiting(""));
      return blamePeer(error);
    });
    journal.record(`${scope}remote:reply`, { intent, id }, awaiting(intent === "ask" ? id : ""));
    if (payload.error) throw peerFailure(member, String(payload.error));
    const answer = intent === "ask" ? payload.question : payload.result;
    return typeof answer === "string" ? answer : JSON.stringify(answer ?? payload);
  });
}
