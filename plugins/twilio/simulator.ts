import { randomUUID } from "node:crypto";
import { sha1 } from "@noble/hashes/legacy.js";
import {
  bareNumber,
  conversationNumbers,
  formRequest,
  type PhoneOptions,
  phoneDestination,
  type SentMessage,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { basicAuth } from "./api.js";

const ACCOUNT = `AC${"0".repeat(31)}1`;
const TOKEN = "simulated-twilio-auth-token";
const LINE = "+15555550100";

export interface SimulatedSms {
  sid: string;
  to: string;
  from: string;
  body: string;
  date_created: string;
  media: string[];
  callback: string | null;
}

function refusal(status: number, code: number, message: string): Response {
  return Response.json({ code, message, status }, { status });
}

function newSid(): string {
  return `SM${randomUUID().replaceAll("-", "")}`;
}

/** Twilio on loopback: messages, numbers and media. */
export class TwilioSimulator implements Simulator {
  readonly environment: Record<string, string>;
  readonly sent: SentMessage[] = [];
  readonly messages: SimulatedSms[] = [];
  readonly numbers = [LINE, "+15555550199"].map((phone_number, index) => ({
    sid: `PN${index}`,
    phone_number,
    sms_url: "",
  }));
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
  }

  async handle(request: Request): Promise<Response> {
    if (request.headers.get("authorization") !== basicAuth(ACCOUNT, TOKEN))
      return refusal(401, 20003, "Authenticate");
    const { pathname, searchParams } = new URL(request.url);
    const form = new URLSearchParams(await request.text());
    const resource = pathname.replace(`/2010-04-01/Accounts/${ACCOUNT}/`, "").replace(/\.json$/, "");
    if (this.media.has(pathname)) return new Response(this.media.get(pathname));
    if (this.isSend(request)) return this.create(form);
    if (resource === "Messages") {
      const between = this.messages.filter(
        ({ to, from }) => to === searchParams.get("To") && from === searchParams.get("From"),
      );
      return Response.json({ messages: between.reverse(), next_page_uri: null });
    }
    if (resource === "IncomingPhoneNumbers")
      return Response.json({ incoming_phone_numbers: this.numbers, next_page_uri: null });
    const number = this.numbers.find(({ sid }) => resource === `IncomingPhoneNumbers/${sid}`);
    return number
      ? Response.json(Object.assign(number, { sms_url: form.get("SmsUrl") }))
      : refusal(404, 20404, "Not found");
  }

  isSend(request: Request): boolean {
    return request.method === "POST" && request.url.endsWith("/Messages.json");
  }

  message(
    text: string,
    { conversation, options }: { conversation?: string; options?: unknown } = {},
  ): UnsignedRequest {
    const To = (options as PhoneOptions | undefined)?.numbers?.[0]?.replace(/[^+\d]/g, "") ?? LINE;
    this.own(To);
    return this.sms({ Body: text, To, From: `+1555${String(1_000_000 + this.numberOf(conversation))}` });
  }

  expectAgent({ outputs = [] }: { outputs?: { config: Record<string, unknown> }[] }): void {
    for (const { config } of outputs) if (typeof config.from === "string") this.own(config.from);
  }

  adopt(request: UnsignedRequest): UnsignedRequest {
    this.own(new URLSearchParams(request.body).get("To") ?? LINE);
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
    if (/^stop$/i.test(form.Body)) this.blocked.add(form.From);
    if (/^start$/i.test(form.Body)) this.blocked.delete(form.From);
    return formRequest(form);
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

  private own(address: string): void {
    const phone_number = bareNumber(address);
    if (!this.numbers.some((number) => number.phone_number === phone_number))
      this.numbers.push({ sid: `PN${phone_number}`, phone_number, sms_url: "" });
  }

  private create(form: URLSearchParams): Response {
    const [to = "", from = "", body = ""] = ["To", "From", "Body"].map((name) => form.get(name) ?? "");
    const media = form.getAll("MediaUrl");
    if (!/^(whatsapp:)?\+\d{8,15}$/.test(to)) return refusal(400, 21211, "Invalid 'To' Phone Number");
    if (!this.numbers.some(({ phone_number }) => from.endsWith(phone_number)))
      return refusal(400, 21606, "The From number is not yours");
    if (to.startsWith("whatsapp:") !== from.startsWith("whatsapp:"))
      return refusal(400, 21910, "From and To must be of the same channel");
    if (body.length > 1600) return refusal(400, 21617, "The message body exceeds the 1600 character limit");
    if (!body && media.length === 0) return refusal(400, 21602, "Message body is required");
    if (this.blocked.has(to)) return refusal(400, 21610, "Attempt to send to unsubscribed recipient");
    const message = {
      sid: newSid(),
      to,
      from,
      body,
      media,
      callback: form.get("StatusCallback"),
      date_created: new Date(Date.now() + this.clockAheadMs).toUTCString(),
    };
    this.messages.push(message);
    this.sent.push({ destination: phoneDestination({ contact: to, line: from }), text: body });
    return Response.json({ ...message, status: "queued" }, { status: 201 });
  }
}
