import { sha1 } from "@noble/hashes/legacy.js";
import {
  conversationNumbers,
  formRequest,
  type PhoneOptions,
  phoneDestination,
  type SentMessage,
  type SimulatedOrigin,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { basicAuth } from "./api.js";
import { SimulatedAccount } from "./simulated/account.js";
import { ACCOUNT, newSid, refusal } from "./simulated/answers.js";
import { blockAfter, refusalOf, shownOnWhatsApp } from "./simulated/sending-rules.js";

const TOKEN = "simulated-twilio-auth-token";
const LINE = "+15555550100";
const DAY_MS = 86_400_000;

export interface SimulatedSms {
  sid: string;
  to: string;
  from: string;
  body: string;
  date_created: string;
  media: string[];
  callback: string | null;
  status?: string;
  error_code?: number;
  /** The `ContentSid`, and the values that fill it. */
  template?: { sid: string; variables: Record<string, string> };
}

/** Twilio on loopback: messages, numbers and media. */
export class TwilioSimulator implements Simulator {
  readonly environment: Record<string, string>;
  readonly sent: SentMessage[] = [];
  readonly messages: SimulatedSms[] = [];
  readonly account = new SimulatedAccount();
  readonly numbers = this.account.numbers;
  /** Each of the next requests for the list of messages gets one of these in place of it. */
  readonly listFaults: Response[] = [];
  /** The query of each request for that list. */
  readonly listings: URLSearchParams[] = [];
  /** This many of the next requests for media are 404, as just after a message has come. Source: chatwoot #15504. */
  lateMedia = 0;
  private readonly received: (SimulatedSms & { types: string[] })[] = [];
  /** When each WhatsApp contact last wrote. */
  private readonly windows = new Map<string, number>();
  /** The contacts that have texted STOP. */
  readonly blocked = new Set<string>();
  clockAheadMs = 0;
  private readonly media = new Map<string, Buffer>();
  private readonly numberOf = conversationNumbers();

  constructor(private readonly baseUrl: string) {
    this.environment = {
      TWILIO_ACCOUNT_SID: ACCOUNT,
      TWILIO_AUTH_TOKEN: TOKEN,
      TWILIO_PHONE_NUMBER: LINE,
      TWILIO_API_URL: baseUrl,
    };
    for (const number of [LINE, "+15555550199"]) this.account.addNumber(number);
  }

  async handle(request: Request): Promise<Response> {
    if (request.headers.get("authorization") !== basicAuth(ACCOUNT, TOKEN))
      return refusal(401, 20003, "Authenticate");
    const { pathname, searchParams } = new URL(request.url);
    const resource = pathname.replace(`/2010-04-01/Accounts/${ACCOUNT}/`, "").replace(/\.json$/, "");
    if (this.isSend(request)) return this.create(new URLSearchParams(await request.text()));
    if (resource === "Messages") return this.listFaults.shift() ?? this.list(searchParams);
    const [, sid, media, index] = /^Messages\/(\w+)(\/Media)?(?:\/ME(\d+))?$/.exec(resource) ?? [];
    const message = [...this.messages, ...this.received].find((each) => each.sid === sid);
    const content = this.media.get(
      index ? new URL(message?.media[Number(index)] ?? this.baseUrl).pathname : pathname,
    );
    if (content) return this.lateMedia-- > 0 ? refusal(404, 20404, "Not found") : new Response(content);
    if (!message) return this.account.handle(resource, request);
    if (!media) return Response.json(this.asListed(message));
    if (this.lateMedia-- > 0) return refusal(404, 20404, "Not found");
    const { types = [] } = message as { types?: string[] };
    const media_list = types.map((content_type, n) => ({ sid: `ME${n}`, content_type }));
    return Response.json({ media_list, next_page_uri: null });
  }

  isSend(request: Request): boolean {
    return request.method === "POST" && request.url.endsWith("/Messages.json");
  }

  message(text: string, { conversation, sender, options }: SimulatedOrigin = {}): UnsignedRequest {
    const To = (options as PhoneOptions | undefined)?.numbers?.[0]?.replace(/[^+\d]/g, "") ?? LINE;
    this.account.addNumber(To);
    return this.sms({
      Body: text,
      To,
      From: sender ?? `+1555${String(1_000_000 + this.numberOf(conversation))}`,
    });
  }

  expectAgent({ outputs = [] }: { outputs?: { config: Record<string, unknown> }[] }): void {
    for (const { config } of outputs) {
      if (typeof config.from === "string") this.account.addNumber(config.from);
      if (typeof config.to === "string") this.windows.set(config.to, Date.now());
    }
  }

  adopt(request: UnsignedRequest): UnsignedRequest {
    const form = new URLSearchParams(request.body);
    this.account.addNumber(form.get("To") ?? LINE);
    this.windows.set(form.get("From") ?? "", Date.now());
    return request;
  }

  sms(fields: Record<string, string>): UnsignedRequest {
    const form = {
      MessageSid: newSid(),
      AccountSid: ACCOUNT,
      From: "+15555550123",
      To: LINE,
      Body: "",
      NumMedia: "0",
      ...fields,
    };
    const isBlocked = blockAfter(form);
    if (isBlocked) this.blocked.add(form.From);
    if (isBlocked === false) this.blocked.delete(form.From);
    this.windows.set(form.From, Date.now());
    return formRequest(form);
  }

  /** Puts a text in the account's list, whether or not its webhook is then called. */
  receive(request: UnsignedRequest, { agoMs = 0, status = "received" } = {}): UnsignedRequest {
    const form = Object.fromEntries(new URLSearchParams(request.body));
    const { MessageSid: sid = "", From: from = "", To: to = "", Body: body = "" } = form;
    const each = (name: string): string[] =>
      Array.from({ length: Number(form.NumMedia) }, (_, n) => form[name + n] ?? "");
    const date_created = this.date(agoMs);
    const [media, types] = [each("MediaUrl"), each("MediaContentType")];
    this.received.push({
      sid,
      from,
      to,
      body,
      date_created,
      media,
      types,
      callback: null,
      status,
    });
    this.windows.set(from, Date.now() - agoMs);
    return request;
  }

  /** Gives a message that was sent a new state. Returns what its callback would be called with. */
  report(sid: string, status: string, error_code?: number): UnsignedRequest {
    const message = Object.assign(this.messages.find((each) => each.sid === sid) as SimulatedSms, {
      status,
      error_code,
    });
    const fields = { MessageSid: sid, MessageStatus: status, From: message.from, To: message.to };
    return formRequest({ ...fields, ...(error_code && { ErrorCode: String(error_code) }) });
  }

  /** A URL, behind the account's credentials, that serves this content. */
  mediaUrl(content: string | Uint8Array): string {
    const path = `/media/ME${this.media.size}`;
    this.media.set(path, Buffer.from(content));
    return this.baseUrl + path;
  }

  sign({ body }: UnsignedRequest, url: string): Record<string, string> {
    const form = new URLSearchParams(body);
    const pairs = [...new Set(form.keys())]
      .sort()
      .flatMap((name) => [...new Set(form.getAll(name))].sort().map((value) => name + value));
    return { "x-twilio-signature": simulatedHmac(TOKEN, url + pairs.join(""), sha1).toString("base64") };
  }

  /** In whole seconds, like all of Twilio's times. */
  private date(agoMs = 0): string {
    return new Date(Date.now() + this.clockAheadMs - agoMs).toUTCString();
  }

  private asListed({ media = [], callback: _, ...message }: SimulatedSms): object {
    const direction = message.status?.startsWith("receiv") ? "inbound" : "outbound-api";
    return {
      ...message,
      account_sid: ACCOUNT,
      direction,
      date_sent: message.date_created,
      num_media: String(media.length),
    };
  }

  /** Newest first, in both directions, and by pages of 50 to 1,000. Source: the Message resource. */
  private list(query: URLSearchParams): Response {
    this.listings.push(query);
    const size = Number(query.get("PageSize") ?? 50);
    if (size > 1000) return refusal(400, 20007, "Page size too large");
    const matches = [...this.received, ...this.messages]
      .filter(({ to, from }) => to === (query.get("To") ?? to) && from === (query.get("From") ?? from))
      .sort((a, b) => Date.parse(a.date_created) - Date.parse(b.date_created))
      .reverse();
    const start = matches.findIndex(({ sid }) => `PA${sid}` === query.get("PageToken")) + 1;
    const page = matches.slice(start, start + size);
    const next = new URLSearchParams({ ...Object.fromEntries(query), PageToken: `PA${page.at(-1)?.sid}` });
    return Response.json({
      messages: page.map((message) => this.asListed(message)),
      next_page_uri:
        start + size < matches.length ? `/2010-04-01/Accounts/${ACCOUNT}/Messages.json?${next}` : null,
    });
  }

  private create(form: URLSearchParams): Response {
    const [to = "", from = "", text = ""] = ["To", "From", "Body"].map((name) => form.get(name) ?? "");
    const refused = refusalOf(form, { isOwn: this.account.owns(from), isBlocked: this.blocked.has(to) });
    if (refused) return refused;
    const isWhatsApp = to.startsWith("whatsapp:");
    const sid = form.get("ContentSid");
    const template = sid ? { sid, variables: JSON.parse(form.get("ContentVariables") ?? "{}") } : undefined;
    const given = {
      body: template ? `News: ${Object.values(template.variables).join(", ")}` : text,
      media: form.getAll("MediaUrl"),
    };
    // Twilio accepts free text outside WhatsApp's window, and fails it afterwards. Source: Twilio's error 63016.
    const isTooLate = isWhatsApp && !template && (this.windows.get(to) ?? 0) < Date.now() - DAY_MS;
    const message = {
      sid: newSid(),
      to,
      from,
      ...(isWhatsApp ? shownOnWhatsApp(given.body, given.media) : given),
      template,
      callback: form.get("StatusCallback"),
      date_created: this.date(),
      ...(isTooLate ? { status: "undelivered", error_code: 63016 } : { status: "sent" }),
    };
    this.messages.push(message);
    if (!isTooLate)
      this.sent.push({ destination: phoneDestination({ contact: to, line: from }), text: message.body });
    return Response.json({ ...this.asListed(message), status: "queued", error_code: null }, { status: 201 });
  }
}
