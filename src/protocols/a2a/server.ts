import { type Context, Hono } from "hono";
import { etag } from "hono/etag";
import { type Caller, credentialIn } from "../../platform/access/index.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { parseJsonExactly } from "../../platform/net/parse-json.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { chooseAgent, maySee, requireCall, requireSight, servedAgents, visibilityOf } from "../access.js";
import type { SocketProtocol } from "../sockets.js";
import { cardOf, keyHeadersOf } from "./card.js";
import type { Call } from "./handler.js";
import { serveJsonRpc } from "./json-rpc.js";
import { callMethod, serveRest } from "./rest.js";
import { faultOf, versionIn } from "./wire.js";

type Needs = Uses<"catalog" | "callers"> & Call["services"] & NeedsOf<typeof serveJsonRpc>;

/** Authenticates a call to an agent, on any transport. */
export async function openCall(
  services: Needs,
  token: string | undefined,
  name: string | undefined,
  signal: AbortSignal,
): Promise<Call> {
  const caller = await services.callers.identify(token);
  const agent = chooseAgent(services, servedAgents(services.catalog), caller, name);
  requireCall(services, caller, agent.config);
  return { services, caller, agent, signal, version: "1.0" };
}

export function createRoutes(services: Needs): Hono {
  const tokenOf = (c: Context): string | undefined =>
    credentialIn(c.req.raw.headers, servedAgents(services.catalog).flatMap(keyHeadersOf));
  const callerOf = (c: Context): Promise<Caller> => services.callers.identify(tokenOf(c));
  const open = (c: Context, name = c.req.param("name")): Promise<Call> =>
    openCall(services, tokenOf(c), name, c.req.raw.signal);
  const cardFor = (c: Context, agent: Revision): object =>
    cardOf(services, agent, versionIn(c.req.raw) !== "1.0");

  const card = async (c: Context): Promise<Response> => {
    const caller = await callerOf(c);
    const agent = chooseAgent(services, servedAgents(services.catalog), caller, c.req.param("name"));
    requireSight(caller, agent.config);
    const audience = visibilityOf(agent.config) === "public" ? "public" : "private";
    return c.json(cardFor(c, agent), 200, {
      vary: "A2A-Version, Authorization",
      "cache-control": `${audience}, max-age=60`,
    });
  };
  const list = async (c: Context): Promise<Response> => {
    const caller = await callerOf(c);
    const agents = servedAgents(services.catalog)
      .filter(({ config }) => maySee(caller, config))
      .map((agent) => cardFor(c, agent));
    return c.json({ agents, total: agents.length });
  };

  const app = new Hono();
  app.on("GET", ["/agents", "/v1/agents", "/.well-known/a2a"], list);
  app.on("GET", ["/.well-known/agent-card.json", "/.well-known/a2a/agents/:name"], etag(), card);
  app.post("/rpc", (c) => serveJsonRpc(services, c, (named) => open(c, named)));
  for (const base of ["/agents/:name", "/v1/agents/:name"]) {
    app.on("GET", [base, `${base}/`, `${base}/.well-known/agent-card.json`], etag(), card);
    app.on("POST", [base, `${base}/`], (c) => serveJsonRpc(services, c, () => open(c)));
    app.all(`${base}/:path{.+}`, async (c) => serveRest(c, await open(c), c.req.param("path") ?? ""));
  }
  app.notFound((c) => c.json({ error: "There is nothing at this path." }, 404));
  return app.onError((error) => {
    const { rest, headers } = faultOf(services, error);
    return Response.json(rest.body, { status: rest.status, headers });
  });
}

/** Each frame is a request to `message:stream`, and is answered with that stream's events. */
export function socketFor(services: Needs, name: string): SocketProtocol {
  const errorFrame = (error: unknown): unknown => faultOf(services, error).rest.body;
  return {
    errorFrame,
    async take({ text, token, signal, send }) {
      const call = await openCall(services, token, name, signal);
      try {
        const events = await callMethod(
          call,
          "SendStreamingMessage",
          parseJsonExactly(text, { maxDepth: services.settings.limits.jsonDepth, onlyUnder: "data" }),
        );
        for await (const event of events as AsyncGenerator<unknown>) await send(event);
      } catch (error) {
        await send(errorFrame(error));
      }
    },
  };
}
