import { randomUUID } from "node:crypto";
import {
  jsonRequest,
  type SentMessage,
  type SimulatedOrigin,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import type { Style, WebhookOptions } from "./options.js";
import { headersOf, prefixOf, styleOf } from "./signatures.js";

/** Both ends of a plain webhook: a sender that signs in every style, and a receiver at any path of `url`. */
export class WebhookSimulator implements Simulator {
  readonly environment = {};
  readonly sent: SentMessage[] = [];
  /** Every request, with the repeats that `sent` leaves out. */
  readonly requests: { path: string; headers: Record<string, string>; body: string }[] = [];

  constructor(readonly url: string) {}

  async handle(request: Request): Promise<Response> {
    const received = {
      path: new URL(request.url).pathname,
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
    };
    const isRepeat = this.requests.some(
      ({ headers }) => headers["webhook-id"] === received.headers["webhook-id"],
    );
    this.requests.push(received);
    const document = received.headers["content-type"] === "application/json" ? JSON.parse(received.body) : {};
    const text = Object.keys(document).join() === "text" ? document.text : received.body;
    if (!isRepeat) this.sent.push({ destination: received.path, text });
    return new Response("ok");
  }

  isSend(): boolean {
    return true;
  }

  /** JSON is sent as it is, and anything else as `{"text": ...}`, with the sender where `trigger.sender` reads it. */
  message(text: string, { conversation, sender, options }: SimulatedOrigin = {}): UnsignedRequest {
    const template = (options as WebhookOptions | undefined)?.sender ?? "";
    const path = /\{\{\s*(?:body|event)\.([\w.]+)/.exec(template)?.[1] ?? "sender";
    const claim = path.split(".").reduceRight<unknown>((value, key) => ({ [key]: value }), sender);
    const body = { text, conversation, ...(sender !== undefined && (claim as object)) };
    const request = jsonRequest(body, { "idempotency-key": randomUUID() });
    return /^\{.*\}$/s.test(text) ? { ...request, body: text } : request;
  }

  /** `given` are the trigger's options, with its secret filled in. */
  sign({ body, headers }: UnsignedRequest, _url: string, given?: unknown): Record<string, string> {
    const options = given as WebhookOptions | undefined;
    if (!options?.secret) return {};
    const { secret } = options;
    const time = String(Math.floor(Date.now() / 1000));
    const id = headers["webhook-id"] ?? headers["svix-id"] ?? headers["idempotency-key"] ?? randomUUID();
    const key = secret.startsWith("whsec_") ? Buffer.from(secret.slice("whsec_".length), "base64") : secret;
    const signatures: Record<Style, string> = {
      hex: simulatedHmac(secret, body).toString("hex"),
      github: `sha256=${simulatedHmac(secret, body).toString("hex")}`,
      shopify: simulatedHmac(secret, body).toString("base64"),
      stripe: `t=${time},v1=${simulatedHmac(secret, `${time}.${body}`).toString("hex")}`,
      standard: `v1,${simulatedHmac(key, `${id}.${time}.${body}`).toString("base64")}`,
      token: Buffer.from(options.signatureHeader === "authorization" ? `Bearer ${secret}` : secret).toString(
        "latin1",
      ),
    };
    const [header] = headersOf(options);
    const prefix = prefixOf(header);
    const style = styleOf(options);
    const stamps: Record<string, string> =
      style === "standard" ? { [`${prefix}-id`]: id, [`${prefix}-timestamp`]: time } : {};
    return { [header]: signatures[style], ...stamps };
  }
}
