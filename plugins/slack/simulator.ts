import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import {
  formRequest,
  jsonRequest,
  type SetupContext,
  type SimulatedOrigin,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { isId, isUserId, normalizeChannel } from "./directory.js";
import { manifest } from "./manifest.js";
import type { SlackOptions } from "./options.js";
import { SimulatedSlackApi } from "./simulated/api.js";
import { checkResponseUrl, Refusal, type SimulatedBlock, shownText } from "./simulated/rules.js";
import { BOT, type SimulatedMessage } from "./simulated/workspace.js";

const TOKEN = "xoxb-simulated-bot-token";
export const APP_TOKEN = "xapp-simulated-app-token";
const SIGNING_SECRET = "simulated-slack-signing-secret";

type MessageFields = Partial<SimulatedMessage> & Record<string, unknown>;
type ResponseBody = { text?: string; blocks?: SimulatedBlock[]; response_type?: string };
type Button = { text: { text: string } };

/** A message's buttons as a click reports them. A pair of thumbs is one element with two. */
function buttonsOf({ blocks = [] }: SimulatedMessage): Button[] {
  return blocks
    .flatMap(({ elements = [] }) => elements)
    .flatMap(({ positive_button, negative_button, ...element }) =>
      (positive_button ? [positive_button, negative_button] : [{}]).map((own) => ({
        ...element,
        ...(own as Button),
      })),
    );
}

/** Slack on loopback: its Web API, its file host, and the events that it would send. */
export class SlackSimulator extends SimulatedSlackApi implements Simulator {
  readonly environment = {
    SLACK_BOT_TOKEN: TOKEN,
    SLACK_SIGNING_SECRET: SIGNING_SECRET,
    SLACK_API_URL: `${this.baseUrl}/api/`,
  };
  /** What `auth.test` says that the token may do, if that is to differ from the manifest. */
  scopes?: string[];
  /** What the bot has said through a `response_url`, for all to see. */
  readonly responses: SimulatedMessage[] = [];
  /** The `response_url`s that have been handed out, by their last segment. A test may age one. */
  readonly responseUrls = new Map<string, { channel: string; user: string; uses: number; ageMs: number }>();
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
      const headers = { "x-oauth-scopes": (this.scopes ?? this.grantedScopes).join() };
      return Response.json(isAuthorized ? this.call(name, fields) : { ok: false, error: "invalid_auth" }, {
        headers,
      });
    }
    if (area === "respond") return this.respond(name, (await request.json()) as ResponseBody);
    const file = this.files.get(name);
    if (!file) return new Response("Not found", { status: 404 });
    if (area === "upload") {
      file.content = Buffer.from(await request.arrayBuffer());
      return new Response("OK");
    }
    // Without access, Slack answers 200 with its sign-in page (vercel/eve#1531).
    if (!isAuthorized || !this.grantedScopes.includes("files:read"))
      return new Response("<html>Sign in</html>", { headers: { "content-type": "text/html" } });
    // A canvas downloads as HTML (agent-slack#19).
    const type = file.mimetype === "application/vnd.slack-docs" ? "text/html" : file.mimetype;
    return new Response(file.content, { headers: { "content-type": type } });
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

  install(agents: SetupContext["agents"]): void {
    this.manifest = manifest(agents as SetupContext<SlackOptions>["agents"], undefined);
  }

  command(text: string, channel = "C0GENERAL", command = "/ask"): UnsignedRequest {
    const fields = { command, text, channel_id: channel, user_id: "U0PERSON", team_id: BOT.team_id };
    return formRequest({
      token: "legacy-verification-token",
      ...fields,
      trigger_id: randomUUID(),
      response_url: this.newResponseUrl(channel, fields.user_id),
    });
  }

  /** What arrives when someone presses the button of a message that has this label. */
  click(message: SimulatedMessage, label: string, user = "U0PERSON"): UnsignedRequest {
    const action = buttonsOf(message).find((button) => button.text.text === label);
    if (!action) throw new Error(`The message has no button "${label}".`);
    const { channel, ts, thread_ts } = message;
    const payload = {
      type: "block_actions",
      token: "legacy-verification-token",
      user: { id: user },
      channel: { id: channel },
      container: { type: "message", channel_id: channel, message_ts: ts, thread_ts },
      message,
      response_url: this.newResponseUrl(channel, user),
      actions: [{ ...action, action_ts: this.nextTs() }],
    };
    return formRequest({ payload: JSON.stringify(payload) });
  }

  isSend(request: Request): boolean {
    return /\/(chat\.post\w+|files\.completeUploadExternal|reactions\.add|respond\/[\w-]+)$/.test(
      request.url,
    );
  }

  /** A mention. Those with the same `conversation` are in one thread. */
  message(text: string, { conversation, sender, external, options }: SimulatedOrigin = {}): UnsignedRequest {
    const user = sender ?? (external ? "U0GUEST" : "U0PERSON");
    this.users.set(user, this.users.get(user) ?? user);
    if (external && !this.guests.has(user) && this.messages.some((message) => message.user === user))
      throw new Error(
        `${user} has already written as a member, which the gateway remembers. Give another sender.`,
      );
    if (external) this.guests.add(user);
    const [claimed] = (options as SlackOptions | undefined)?.channels ?? [];
    const thread_ts = conversation === undefined ? undefined : this.threads.get(conversation);
    const event = this.write({
      type: "app_mention",
      user,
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
    this.isReplay = true;
    const claimed = (trigger?.channels ?? []) as string[];
    const named = [...claimed, ...allowTo, ...outputs.map(({ config }) => config.channel)];
    for (const place of named) {
      if (typeof place !== "string" || place.includes("{")) continue;
      if (isUserId(place)) this.users.set(place, this.users.get(place) ?? place);
      else this.join(this.channelFor(place));
    }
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
    return this.entryOf(id);
  }

  /** What someone from another workspace writes names that workspace (`AppMentionEvent` in @slack/types). */
  envelope(given: object): UnsignedRequest {
    const team = this.outsiders.get((given as MessageFields).user ?? "");
    const event = team ? { team, user_team: team, source_team: team, ...given } : given;
    const body = {
      token: "legacy-verification-token",
      type: "event_callback",
      team_id: BOT.team_id,
      api_app_id: BOT.app_id,
      event_id: `Ev${randomUUID().slice(-12)}`,
      authorizations: [
        { team_id: BOT.team_id, enterprise_id: this.organisation?.id, user_id: BOT.user_id, is_bot: true },
      ],
      ...(team && { is_ext_shared_channel: true }),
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

  private newResponseUrl(channel: string, user: string): string {
    const key = randomUUID();
    this.responseUrls.set(key, { channel, user, uses: 0, ageMs: 0 });
    return `${this.baseUrl}/respond/${key}`;
  }

  private respond(key: string, { text = "", blocks, response_type }: ResponseBody): Response {
    const url = this.responseUrls.get(key);
    if (!url) return new Response("Not found", { status: 404 });
    try {
      checkResponseUrl(url);
      const [shown, { channel, user }] = [shownText(text, blocks), url];
      url.uses++;
      if (response_type === "in_channel") {
        this.sent.push({ destination: channel, text: shown });
        this.responses.push({ channel, ts: this.nextTs(), user: BOT.user_id, text, blocks });
      } else this.sentPrivately.push({ destination: user, text: shown });
      return new Response("ok");
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return Response.json({ ok: false, error: error.message }, { status: 404 });
    }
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
