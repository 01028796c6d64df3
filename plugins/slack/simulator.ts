import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import {
  formRequest,
  jsonRequest,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { isId, normalizeChannel } from "./directory.js";
import type { SlackOptions } from "./options.js";
import { BOT, type SimulatedMessage, SimulatedSlackApi } from "./simulated-api.js";

const TOKEN = "xoxb-simulated-bot-token";
export const APP_TOKEN = "xapp-simulated-app-token";
const SIGNING_SECRET = "simulated-slack-signing-secret";

type MessageFields = Partial<SimulatedMessage> & Record<string, unknown>;

/** Slack on loopback: its Web API, its file host, and the events that it would send. */
export class SlackSimulator extends SimulatedSlackApi implements Simulator {
  readonly environment = {
    SLACK_BOT_TOKEN: TOKEN,
    SLACK_SIGNING_SECRET: SIGNING_SECRET,
    SLACK_API_URL: `${this.baseUrl}/api/`,
  };
  /** What `auth.test` says that the token may do. Unset, it does not say. */
  scopes?: string[];
  /** The envelope ids that Socket Mode has acknowledged. */
  readonly acks: string[] = [];
  readonly sockets = new WebSocketServer({ noServer: true });
  private firstClaim?: string;
  private readonly threads = new Map<string, string>();

  async handle(request: Request): Promise<Response> {
    const [, area, name = ""] = new URL(request.url).pathname.split("/");
    const isAuthorized = request.headers.get("authorization") === `Bearer ${TOKEN}`;
    if (name === "apps.connections.open" && request.headers.get("authorization") === `Bearer ${APP_TOKEN}`) {
      return Response.json({ ok: true, url: this.baseUrl.replace("http", "ws") });
    }
    if (area === "api") {
      const fields = Object.fromEntries(new URLSearchParams(await request.text()));
      const headers = this.scopes && { "x-oauth-scopes": this.scopes.join() };
      return Response.json(isAuthorized ? this.call(name, fields) : { ok: false, error: "invalid_auth" }, {
        headers,
      });
    }
    if (area === "respond") {
      this.sent.push({ destination: name, text: ((await request.json()) as { text: string }).text });
      return new Response("ok");
    }
    const file = this.files.get(name);
    if (!file) return new Response("Not found", { status: 404 });
    if (area === "upload") {
      file.content = Buffer.from(await request.arrayBuffer());
      return new Response("OK");
    }
    if (!isAuthorized)
      return new Response("<html>Sign in</html>", { headers: { "content-type": "text/html" } });
    return new Response(file.content, { headers: { "content-type": file.mimetype } });
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.sockets.handleUpgrade(request, socket, head, (client) => {
      client.on("message", (frame) => this.acks.push(JSON.parse(String(frame)).envelope_id));
      client.send(JSON.stringify({ type: "hello" }));
    });
  }

  close(): void {
    for (const client of this.sockets.clients) client.terminate();
  }

  command(text: string, channel = "C0GENERAL"): UnsignedRequest {
    const fields = { command: "/ask", text, channel_id: channel, user_id: "U0PERSON", team_id: BOT.team_id };
    return formRequest({
      token: "legacy-verification-token",
      ...fields,
      trigger_id: randomUUID(),
      response_url: `${this.baseUrl}/respond/${channel}`,
    });
  }

  isSend(request: Request): boolean {
    return /\/(chat\.postMessage|files\.completeUploadExternal|reactions\.add)$/.test(request.url);
  }

  /** A mention. Those with the same `conversation` are in one thread. */
  message(
    text: string,
    { conversation, options }: { conversation?: string; options?: unknown } = {},
  ): UnsignedRequest {
    const [claimed] = (options as SlackOptions | undefined)?.channels ?? [];
    const thread_ts = conversation === undefined ? undefined : this.threads.get(conversation);
    const event = this.write({
      type: "app_mention",
      text: `<@${BOT.user_id}> ${text}`,
      thread_ts,
      ...(claimed && { channel: this.channelFor(claimed) }),
    });
    if (conversation !== undefined && !thread_ts) this.threads.set(conversation, event.ts);
    return this.envelope(event);
  }

  expectAgent({
    trigger,
    outputs = [],
    allowTo,
  }: Parameters<NonNullable<Simulator["expectAgent"]>>[0]): void {
    const claimed = (trigger?.channels ?? []) as string[];
    const named = [...claimed, ...allowTo, ...outputs.map(({ config }) => config.channel)];
    for (const channel of named)
      if (typeof channel === "string" && !channel.includes("{")) this.join(this.channelFor(channel));
    this.firstClaim = claimed
      .map(normalizeChannel)
      .find((claim) => !isId(claim))
      ?.slice(1);
  }

  adopt(request: UnsignedRequest): UnsignedRequest {
    const event = request.body.startsWith("{") ? JSON.parse(request.body).event : undefined;
    const channel: unknown = event?.channel ?? new URLSearchParams(request.body).get("channel_id");
    if (typeof channel === "string") this.join(channel);
    if (event?.ts) this.messages.push(event);
    return request;
  }

  /** Records a message in the workspace, and returns it as an event. */
  write(fields: MessageFields): SimulatedMessage {
    const message = {
      type: "message",
      channel: "C0GENERAL",
      user: "U0PERSON",
      text: "",
      ts: this.nextTs(),
      ...fields,
    };
    this.messages.push(message);
    return message;
  }

  /** Hosts a file, and returns its entry for a message's `files`. */
  host(name: string, mimetype: string, content: string | Buffer): object {
    const id = `F0${this.files.size}`;
    this.files.set(id, { id, name, mimetype, content: Buffer.from(content) });
    return {
      id,
      name,
      mimetype,
      size: Buffer.byteLength(content),
      url_private_download: `${this.baseUrl}/files/${id}`,
    };
  }

  envelope(event: object): UnsignedRequest {
    const body = {
      token: "legacy-verification-token",
      type: "event_callback",
      team_id: BOT.team_id,
      api_app_id: BOT.app_id,
      event_id: `Ev${randomUUID().slice(-12)}`,
      authorizations: [{ team_id: BOT.team_id, user_id: BOT.user_id, is_bot: true }],
      event,
    };
    return jsonRequest(body);
  }

  sign({ headers, body }: UnsignedRequest): Record<string, string> {
    const timestamp =
      headers["x-slack-request-timestamp"] ?? String(Math.floor((Date.now() + this.clockAheadMs) / 1000));
    const mac = simulatedHmac(SIGNING_SECRET, `v0:${timestamp}:${body}`);
    return { "x-slack-request-timestamp": timestamp, "x-slack-signature": `v0=${mac.toString("hex")}` };
  }

  /** A recording knows a channel's id only, so it is taken to be the one that the agent names first. */
  private join(id: string): void {
    const known = this.channels.find((channel) => channel.id === id);
    if (known) known.is_member = true;
    else
      this.channels.push({
        id,
        name: this.firstClaim ?? id.toLowerCase(),
        is_private: false,
        is_member: true,
      });
  }

  private channelFor(claim: string): string {
    const channel = normalizeChannel(claim);
    if (isId(channel)) return channel;
    const known = this.channels.find(({ name }) => `#${name}` === channel);
    if (known) return known.id;
    const id = `C0${this.channels.length}`;
    this.channels.push({ id, name: channel.slice(1), is_private: false, is_member: true });
    return id;
  }
}
