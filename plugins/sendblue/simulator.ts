import { randomUUID } from "node:crypto";
import {
  conversationNumbers,
  jsonRequest,
  type PhoneOptions,
  type SentMessage,
  type SimulatedOrigin,
  type Simulator,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { destinationOf } from "./plan.js";

const KEY = "simulated-sendblue-key";
const SECRET = "simulated-sendblue-secret";
const WEBHOOK_SECRET = "simulated-sendblue-webhook-secret";
const LINE = "+15555550150";

/** Source: Sendblue's support article on opt-outs. */
const STOP_WORD = /^(stop|quit|end|revoke|opt out|cancel|unsubscribe)$/i;
/** The list may be asked for this often in 10 s. Source: the Sendblue SDK. */
const LISTINGS_ALLOWED = 100;

type Fields = Record<string, string | undefined>;
type Received = Record<string, unknown>;

/** Sendblue on loopback. */
export class SendblueSimulator implements Simulator {
  readonly environment: Record<string, string>;
  readonly sent: SentMessage[] = [];
  readonly messages: Fields[] = [];
  /** Typing bubbles, tapbacks and read receipts. */
  readonly signals: Fields[] = [];
  hooks: { url: string; secret?: string; sendblue_numbers?: string[] }[] = [];
  /** The contacts that have opted out. */
  readonly blocked = new Set<string>();
  /** Each of the next requests for the list of messages gets one of these in place of it. */
  readonly listFaults: Response[] = [];
  /** The query of each request for that list. */
  readonly listings: URLSearchParams[] = [];
  private readonly listedAt: number[] = [];
  private readonly received: Received[] = [];
  clockAheadMs = 0;
  private readonly media = new Map<string, Buffer>();
  private readonly numberOf = conversationNumbers();

  constructor(private readonly baseUrl: string) {
    const credentials = {
      SENDBLUE_API_KEY: KEY,
      SENDBLUE_API_SECRET: SECRET,
      SENDBLUE_WEBHOOK_SECRET: WEBHOOK_SECRET,
    };
    this.environment = { ...credentials, SENDBLUE_PHONE_NUMBER: LINE, SENDBLUE_API_URL: baseUrl };
  }

  async handle(request: Request): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    if (this.media.has(pathname)) return new Response(this.media.get(pathname));
    if (pathname.startsWith("/media/"))
      return new Response("picture", { headers: { "content-type": "image/jpeg" } });
    if (request.headers.get("sb-api-key-id") !== KEY || request.headers.get("sb-api-secret-key") !== SECRET) {
      return Response.json({ status: "ERROR", message: "Invalid credentials" }, { status: 401 });
    }
    const path = pathname.replace("/api/", "");
    const body = JSON.parse((await request.text()) || "{}");
    if (path === "account/webhooks") return Response.json(this.webhooks(request.method, body.webhooks));
    if (path === "evaluate-service")
      return Response.json(
        searchParams.get("number")?.startsWith("+") ? { service: "iMessage" } : { status: "ERROR" },
      );
    if (path === "v2/messages") return this.listFaults.shift() ?? this.list(searchParams);
    if (request.method === "GET") {
      const handle = path === "status" ? searchParams.get("handle") : path.replace("v2/messages/", "");
      const message = this.everyMessage().find(({ message_handle }) => message_handle === handle);
      if (!message) return Response.json({ status: "ERROR", message: "Not found" }, { status: 404 });
      return Response.json(path === "status" ? message : { status: "OK", data: message });
    }
    return Response.json(this.post(path, body));
  }

  isSend(request: Request): boolean {
    return /\/api\/(send-|mark-read)/.test(request.url);
  }

  message(content: string, { conversation, sender, options }: SimulatedOrigin = {}): UnsignedRequest {
    const line = (options as PhoneOptions | undefined)?.numbers?.[0] ?? LINE;
    return this.incoming({
      content,
      from_number: sender ?? `+1555${1_000_000 + this.numberOf(conversation)}`,
      to_number: line,
      sendblue_number: line,
    });
  }

  incoming(fields: Record<string, unknown>): UnsignedRequest {
    const addresses = { from_number: "+15555550123", to_number: LINE, sendblue_number: LINE, group_id: "" };
    const usual = {
      is_outbound: false,
      status: "RECEIVED",
      media_url: "",
      service: "iMessage",
      date_sent: this.now(),
    };
    const message = { message_handle: randomUUID(), content: "", ...addresses, ...usual, ...fields };
    const word = message.group_id ? "" : String(message.content).trim();
    if (STOP_WORD.test(word)) this.blocked.add(message.from_number);
    if (/^start$/i.test(word)) this.blocked.delete(message.from_number);
    return jsonRequest(message);
  }

  /** Puts a message in the account's list, whether or not its webhook is then called. */
  receive(request: UnsignedRequest, { agoMs = 0 } = {}): UnsignedRequest {
    this.received.push({ ...JSON.parse(request.body), date_sent: this.now(agoMs) });
    return request;
  }

  /** Gives a message that was sent a new state. Returns what its callback would be called with. */
  report(handle: string, status: string, error_code?: number): UnsignedRequest {
    const message = this.messages.find(({ message_handle }) => message_handle === handle) as Fields;
    const date_updated = new Date(
      Math.max(Date.parse(this.now()), Date.parse(message.date_updated ?? "") + 1),
    ).toISOString();
    const error_message = error_code ? "The message could not be sent" : undefined;
    return jsonRequest({
      ...Object.assign(message, { status, error_code, error_message, date_updated }),
      is_outbound: true,
    });
  }

  /** A public URL that serves this content, for a message's `media_url`. */
  mediaUrl(name: string, content: string | Uint8Array): string {
    const path = `/media/${this.media.size}/${encodeURIComponent(name)}`;
    this.media.set(path, Buffer.from(content));
    return this.baseUrl + path;
  }

  sign(): Record<string, string> {
    return { "sb-signing-secret": WEBHOOK_SECRET };
  }

  private now(agoMs = 0): string {
    return new Date(Date.now() + this.clockAheadMs - agoMs).toISOString();
  }

  private everyMessage(): Received[] {
    const sent = this.messages.map((message) => ({
      ...message,
      is_outbound: true,
      sendblue_number: message.from_number,
    }));
    return [...this.received, ...sent];
  }

  /** Newest first unless asked otherwise, and at most 100 at a time. Source: the Sendblue SDK. */
  private list(query: URLSearchParams): Response {
    this.listings.push(query);
    this.listedAt.push(Date.now());
    if (this.listedAt.filter((at) => at > Date.now() - 10_000).length > LISTINGS_ALLOWED)
      return Response.json({ status: "ERROR", message: "Too many requests" }, { status: 429 });
    const [limit, offset] = [Number(query.get("limit") ?? 50), Number(query.get("offset") ?? 0)];
    if (limit > 100)
      return Response.json({ status: "ERROR", message: "limit is at most 100" }, { status: 400 });
    const isMatch = (message: Received): boolean =>
      ["number", "group_id", "is_outbound", "sendblue_number"].every(
        (key) => !query.has(key) || String(message[key]) === query.get(key),
      ) && String(message.date_sent) >= (query.get("created_at_gte") ?? "");
    const matches = this.everyMessage()
      .filter(isMatch)
      .sort((a, b) => Date.parse(String(a.date_sent)) - Date.parse(String(b.date_sent)));
    if (query.get("order_direction") !== "asc") matches.reverse();
    const pagination = { limit, offset, total: matches.length, hasMore: offset + limit < matches.length };
    return Response.json({ status: "OK", data: matches.slice(offset, offset + limit), pagination });
  }

  private webhooks(method: string, given: (string | { url: string })[]): object {
    if (method === "POST") this.hooks.push(...(given as { url: string }[]));
    if (method === "DELETE") this.hooks = this.hooks.filter(({ url }) => !given.includes(url));
    return { status: "OK", webhooks: { receive: this.hooks } };
  }

  private post(path: string, body: Fields): object {
    const { from_number: line, number: contact = "", group_id: group, content } = body;
    const invalid = (error_message: string): object => ({ status: "ERROR", error_code: 4000, error_message });
    if (!line) return invalid("from_number is required");
    if (["send-typing-indicator", "send-reaction", "mark-read"].includes(path)) {
      this.signals.push({ path, ...body });
      return { status: "OK" };
    }
    if (!(path === "send-group-message" ? group : /^\+\d{8,15}$|@/.test(contact)))
      return invalid("The recipient is not valid");
    if (!content || content.length >= 18_996) return invalid("content is missing or too long");
    if (!group && this.blocked.has(contact))
      return { status: "ERROR", error_code: 402, error_message: "OPTED_OUT" };
    // Being queued is no arrival: `report` may fail it later. Source: the Sendblue SDK.
    const message = {
      ...body,
      message_handle: randomUUID(),
      status: "SENT",
      date_sent: this.now(),
      date_updated: this.now(),
    };
    this.messages.push(message);
    this.sent.push({ destination: destinationOf({ contact, line, group }), text: content });
    return { ...message, status: "QUEUED", error_code: null };
  }
}
