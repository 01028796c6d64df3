// A strict MCP server on loopback. A name in [brackets] is the section of the specification, version 2025-11-25, that
// a rule comes from.

import { randomUUID } from "node:crypto";
import { onTestFinished } from "vitest";
import { listen } from "../../src/server/listen.js";
import { calling, toolUser } from "./gateway.js";

const VERSION = "2025-11-25";
const PAGE_SIZE = 2;

export const saying = (text) => ({ content: [{ type: "text", text }] });

export const rpcError = (id, code, message, status = 200, data = undefined) =>
  Response.json({ jsonrpc: "2.0", id, error: { code, message, data } }, { status });

/** A response of server-sent events, to be written to later. */
export function eventStream() {
  let controller: ReadableStreamDefaultController;
  let isOpen = true;
  const body = new ReadableStream({
    start(given) {
      controller = given;
    },
    cancel() {
      isOpen = false;
    },
  });
  const write = (text) => isOpen && controller.enqueue(Buffer.from(text));
  write(": open\n\n");
  return {
    response: new Response(body, { headers: { "content-type": "text/event-stream" } }),
    write,
    send: (message) => write(`data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`),
    end() {
      if (isOpen) controller.close();
      isOpen = false;
    },
    isOpen: () => isOpen,
  };
}

/** Something that waits until the test lets it go. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/**
 * `tools` maps a name to a function that gives a result or a whole `Response`. A URL that ends in /sse speaks the
 * transport of 2024-11-05.
 */
export async function mcpServer(
  tools,
  { offersStream = true, listChanged = true, hasSessions = true, port = 0 } = {},
) {
  const sessions = new Map();
  const server = {
    url: "",
    tools,
    /** Laid over what is listed for a tool, by its name. */
    described: {},
    /** The calls that were carried out, by the tool's name. */
    calls: [],
    /** Every message that passed the rules. */
    messages: [],
    count: (method) => server.messages.filter((message) => message.method === method).length,
    /** Sees each request first, and may answer it. */
    before: (_message, _request): unknown => undefined,
    /** Called when a page of tools is made, and not yet sent. */
    whileListing: (): unknown => undefined,
    streams: () => [...sessions.values()].flatMap(({ stream }) => (stream?.isOpen() ? stream : [])),
    notify: () => server.streams().map(({ send }) => send({ method: "notifications/tools/list_changed" })),
    /** Resolves once each client has read all that was sent on its stream so far. */
    heard: () =>
      Promise.all(
        server.streams().map(({ send }) => {
          const id = randomUUID();
          send({ id, method: "ping" });
          return new Promise((resolve) => pings.set(id, resolve));
        }),
      ),
    expire: () => sessions.clear(),
    close: () => listener.close(),
  };
  const pings = new Map();

  async function resultOf({ id, method, params }, socket) {
    if (method === "initialize") {
      const serverInfo = { name: "strict", version: "1" };
      return { protocolVersion: VERSION, capabilities: { tools: { listChanged } }, serverInfo };
    }
    if (method === "tools/list") {
      // A list may come in pages. [Pagination]
      const from = Number(params?.cursor ?? 0);
      const all = Object.keys(server.tools).map((name) => ({
        name,
        inputSchema: { type: "object" },
        ...server.described[name],
      }));
      await server.whileListing();
      const to = from + PAGE_SIZE;
      return { tools: all.slice(from, to), nextCursor: to < all.length ? `${to}` : undefined };
    }
    if (method !== "tools/call") return rpcError(id, -32601, "Method not found");
    // An unknown tool is a protocol error. [Tools, Error Handling]
    if (!server.tools[params.name]) return rpcError(id, -32602, `Unknown tool: ${params.name}`);
    server.calls.push(params.name);
    return server.tools[params.name](params.arguments, { id, socket });
  }

  function newSession() {
    const id = randomUUID();
    sessions.set(id, {});
    return id;
  }

  async function handle(request, { incoming }) {
    const { headers } = request;
    const { pathname, searchParams } = new URL(request.url);
    const message = request.method === "POST" ? await request.json() : {};
    const early = await server.before(message, request);
    if (early instanceof Response) return early;
    const isOld = pathname !== "/mcp";
    const refuse = (status, why) => rpcError(null, -32000, why, status);

    // The first event names the address for messages. [2024-11-05: Transports, HTTP with SSE]
    if (pathname === "/sse") {
      const [id, stream] = [newSession(), eventStream()];
      sessions.get(id).stream = stream;
      stream.write(`event: endpoint\ndata: /messages?session=${id}\n\n`);
      return stream.response;
    }
    // A client must accept both kinds of answer. [Transports, Sending Messages to the Server]
    const needed = ["text/event-stream", ...(request.method === "POST" ? ["application/json"] : [])];
    if (!isOld && !needed.every((type) => headers.get("accept")?.includes(type)))
      return refuse(406, "Not Acceptable");

    let id = searchParams.get("session") ?? headers.get("mcp-session-id");
    if (message.method === "initialize" && !isOld) {
      // A new session is asked for without the id of an old one. [Transports, Session Management]
      if (id) return refuse(400, "Already initialized");
      id = hasSessions ? newSession() : null;
    } else if (hasSessions) {
      // No id is a 400, and one that has ended a 404. [Transports, Session Management]
      if (!id) return refuse(400, "Mcp-Session-Id is required");
      if (!sessions.has(id)) return refuse(404, "Session not found");
    }
    // Later requests name the version that was agreed. [Transports, Protocol Version Header]
    if (!isOld && message.method !== "initialize" && headers.get("mcp-protocol-version") !== VERSION)
      return refuse(400, "Unsupported protocol version");
    const session = sessions.get(id) ?? { isReady: true };

    // A server gives a stream, or else 405. [Transports, Listening for Messages from the Server]
    if (request.method !== "POST") {
      if (!offersStream || request.method !== "GET") return refuse(405, "Method not allowed");
      session.stream = eventStream();
      return session.stream.response;
    }
    // Initialization comes before all else. [Lifecycle, Initialization]
    session.isReady ||= message.method === "notifications/initialized";
    if (!session.isReady && message.method !== "initialize") return refuse(400, "Not initialized");
    server.messages.push(message);

    // A notification or a response gets 202. [Transports, Sending Messages to the Server]
    const accepted = new Response(null, { status: 202 });
    if (!message.method) pings.get(message.id)?.();
    if (!message.method || message.id === undefined) return accepted;
    const result = await resultOf(message, incoming.socket);
    if (result instanceof Response) return result;
    if (isOld) {
      session.stream.send({ id: message.id, result });
      return accepted;
    }
    const named = message.method === "initialize" && id ? { "mcp-session-id": id } : {};
    return Response.json({ jsonrpc: "2.0", id: message.id, result }, { headers: named });
  }

  const listener = await listen("127.0.0.1", port, handle);
  onTestFinished(() => (listener.server.listening ? listener.close() : undefined));
  server.url = `${listener.url}/mcp`;
  return server;
}

/** An agent with one MCP server, `crm`. Its model calls the tool that a message names, and answers with the result. */
export async function mcpUser(definition, files = {}, options = undefined) {
  const user = await toolUser({ tools: { crm: { type: "mcp", ...definition } } }, files, options);
  const { model, ask } = user;
  model.otherwise = ({ messages, last }) => {
    if (messages.at(-1).role === "tool") return last;
    return /crm_\w+$/.test(last) ? calling(/crm_\w+$/.exec(last)[0]) : "ok";
  };
  const offered = (call = model.calls.at(-1)) =>
    call.tools.filter((name) => name.startsWith("crm_")).map((name) => name.slice("crm_".length));
  /** Each call is in a conversation of its own. */
  const call = async (tool) => (await ask(`crm_${tool}`, randomUUID())).result;
  return { ...user, call, offered };
}
