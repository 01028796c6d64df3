import { randomUUID } from "node:crypto";
import {
  conversationNumbers,
  jsonRequest,
  type PhoneOptions,
  type SentMessage,
  type Simulator,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { destinationOf } from "./inbound.js";

const KEY = "simulated-sendblue-key";
const SECRET = "simulated-sendblue-secret";
const WEBHOOK_SECRET = "simulated-sendblue-webhook-secret";
const LINE = "+15555550150";

type Fields = Record<string, string | undefined>;

/** Sendblue on loopback. */
export class SendblueSimulator implements Simulator {
  readonly environment: Record<string, string>;
  readonly sent: SentMessage[] = [];
  readonly messages: Fields[] = [];
  /** Typing bubbles, tapbacks and read receipts. */
  readonly signals: Fields[] = [];
  hooks: { url: string; secret?: string }[] = [];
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
    if (path === "v2/messages") {
      const isMatch = (message: Fields): boolean =>
        ["number", "group_id"].every((key) => (message[key] ?? null) === searchParams.get(key)) &&
        (message.date_sent ?? "") >= (searchParams.get("created_at_gte") ?? "");
      return Response.json({ data: this.messages.filter(isMatch).reverse() });
    }
    return Response.json(this.post(path, body));
  }

  isSend(request: Request): boolean {
    return /\/api\/(send-|mark-read)/.test(request.url);
  }

  message(
    content: string,
    { conversation, options }: { conversation?: string; options?: unknown } = {},
  ): UnsignedRequest {
    const line = (options as PhoneOptions | undefined)?.numbers?.[0] ?? LINE;
    return this.incoming({
      content,
      from_number: `+1555${1_000_000 + this.numberOf(conversation)}`,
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
    return jsonRequest({ message_handle: randomUUID(), content: "", ...addresses, ...usual, ...fields });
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

  private now(): string {
    return new Date(Date.now() + this.clockAheadMs).toISOString();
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
    const message = { ...body, message_handle: randomUUID(), date_sent: this.now() };
    this.messages.push(message);
    this.sent.push({ destination: destinationOf({ contact, line, group }), text: content });
    return { ...message, status: "QUEUED", error_code: null };
  }
}
