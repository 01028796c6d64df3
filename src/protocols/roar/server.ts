import { type Context, Hono } from "hono";
import { z } from "zod";
import { ANONYMOUS, type Caller, credentialIn } from "../../platform/access/index.js";
import { eventStream } from "../../platform/net/event-stream.js";
import { asInputError, headersFor } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { type InputError, validate } from "../../plugin/index.js";
import { onFirstUse } from "../../plugin/on-first-use.js";
import { maySee, noSuchAgent, requireSight } from "../access.js";
import type { SocketProtocol } from "../sockets.js";
import { findEntries } from "./directory.js";
import { type Json, nowSeconds, RoarError, readEnvelope } from "./envelope.js";
import { eventsOf, listenForEvents } from "./events.js";
import { addressee, exchange, isSigned } from "./exchange.js";
import { hubRoutes } from "./hub.js";
import { cardFor, socketUrl } from "./identity.js";
import { cardsSeenBy, INTENTS } from "./intents.js";

type Needs = Uses<
  "bodies" | "sql" | "sentinel" | "settings" | "publicUrl" | "scrubber" | "activity" | "callers"
> &
  NeedsOf<typeof exchange>;

const CODES: Record<InputError["status"], string> = {
  400: "invalid_message",
  401: "unauthorized",
  403: "forbidden",
  404: "not_found",
  405: "invalid_message",
  409: "conflict",
  413: "request_too_large",
  429: "rate_limited",
  503: "unavailable",
};

const listing = z.object({
  capability: z.string().optional(),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
  offset: z.coerce.number().int().min(0).max(100_000).default(0),
});

/** The reference servers call the reason `detail` or `message`, so both are given. */
function errorBody(error: InputError): Json {
  const { code = CODES[error.status], details = {} } = error instanceof RoarError ? error : {};
  return { error: code, detail: error.message, message: error.message, ...details };
}

export function createRoutes(services: Needs): Hono {
  const { limits, roar } = services.settings;
  const callerOf = (c: Context): Promise<Caller> =>
    services.callers.identify(credentialIn(c.req.raw.headers));
  // A directory lists entries, and a lone gateway lists cards.
  const listed = (agent_card: Json): object =>
    roar.directory
      ? { agent_card, registered_at: nowSeconds(), last_seen: nowSeconds(), hub_url: services.publicUrl }
      : agent_card;

  const heard = onFirstUse(() => listenForEvents(services));
  const app = new Hono().basePath("/roar");
  app.get("/health", (c) => c.json({ status: "ok", protocol: "roar/1.0" }));
  app.post("/message", async (c) => {
    const { headers, signal } = c.req.raw;
    const message = readEnvelope(
      (await services.bodies.read(c.req.raw, limits.chatBodyBytes, "The message")).toString(),
      limits.jsonDepth,
    );
    return c.body((await exchange(services, message, credentialIn(headers), { signal })).text, 200, {
      "content-type": "application/json",
    });
  });
  app.get("/card", async (c) => {
    const caller = await callerOf(c);
    const agent = await addressee(services, caller, c.req.query("agent") ?? c.req.query("did"));
    requireSight(caller, agent.config);
    const card = await cardFor(services, agent);
    const stream_endpoint = socketUrl(services);
    // The demo dialect reads the identity's fields from the top.
    return c.json({ ...card, ...card.identity, intents: Object.keys(INTENTS), stream_endpoint });
  });
  app.on("GET", ["/agents", "/agents/search"], async (c) => {
    const wanted = validate(listing, c.req.query(), "The query");
    const own = wanted.offset === 0 ? await cardsSeenBy(services, await callerOf(c), wanted.capability) : [];
    return c.json({ agents: [...own.map(listed), ...(await findEntries(services, wanted))] });
  });
  app.get("/agents/:did", async (c) => {
    const did = c.req.param("did");
    const [entry] = await findEntries(services, { did });
    if (entry) return c.json(entry);
    const caller = await callerOf(c);
    const agent = await addressee(services, caller, did);
    if (!maySee(caller, agent.config)) throw noSuchAgent();
    return c.json(listed(await cardFor(services, agent)));
  });
  app.get("/events", async (c) => {
    const caller = await callerOf(c);
    if (caller === ANONYMOUS) throw new RoarError("unauthorized", "Send an API key as a Bearer token.", 401);
    const events = eventsOf(await heard(), caller, c.req.query(), c.req.raw.signal);
    return eventStream(c, services.callers.whileValid(caller, events), (error) => ({
      event: "error",
      data: errorBody(asInputError(services, error)),
    }));
  });
  if (roar.directory) app.route("/", hubRoutes(services));
  app.notFound((c) => c.json({ error: "not_found", detail: "There is nothing at this path." }, 404));
  return app.onError((thrown, c) => {
    const error = asInputError(services, thrown);
    return c.json(errorBody(error), error.status, headersFor(error));
  });
}

/** One envelope for each, or deltas for the demo dialect and for whoever asks with `context.stream`. */
export function socketFor(services: Needs): SocketProtocol {
  return {
    errorFrame: (error) => ({ type: "error", ...errorBody(error) }),
    async take({ text, token, signal, send }) {
      const message = readEnvelope(text, services.settings.limits.jsonDepth);
      if (!(message.context.stream ?? message.payload.stream ?? !isSigned(message)))
        return send((await exchange(services, message, token, { signal })).text);

      let sent = "";
      const onText = async (written: string): Promise<void> => {
        if (!written || written === sent) return;
        // A delta cannot be taken back, so a new turn's text follows the last one's.
        const delta = written.startsWith(sent) ? written.slice(sent.length) : `\n\n${written}`;
        sent = written;
        await send({ type: "delta", delta });
      };
      const {
        intent,
        payload,
        text: envelope,
      } = await exchange(services, message, token, { signal, onText });
      if (typeof payload.result === "string" && payload.result !== sent.trim()) await onText(payload.result);
      if (intent === "ask" || isSigned(message)) await send(envelope);
      await send(payload.error ? { type: "error", message: payload.error } : { type: "done", ...payload });
    },
  };
}
