import {
  hmacSha256,
  type InboundRequest,
  safeEqual,
  standardSignature,
  type Verdict,
} from "../../src/plugin/index.js";
import { STYLES, type Style, type WebhookOptions } from "./options.js";

const WINDOW_SECONDS = 300;

interface Scheme {
  /** Where it is looked for, in this order, unless `signatureHeader` says. */
  headers: [string, ...string[]];
  /** The header that names a delivery, for de-duplication. */
  idHeader?: string;
  /** The signatures that the header offers, and the one that is right. Any match passes, which is how keys rotate. */
  read(
    value: string,
    request: InboundRequest,
    secret: string,
    header: string,
  ): { offered: string[]; expected: string; timestamp?: number };
}

/** Svix signs as Standard Webhooks does, and has its own name in all three headers. */
export function prefixOf(signatureHeader: string): string {
  return signatureHeader === "svix-signature" ? "svix" : "webhook";
}

/** The secret alone, after "Bearer", or as the password of Basic. It may also be the whole `user:password`. */
function tokensIn(value: string): string[] {
  // A header's bytes arrive as Latin-1.
  const text = Buffer.from(value, "latin1").toString();
  const [, scheme = "", rest = ""] = /^(bearer|basic|token) +(.*)/i.exec(text) ?? [];
  if (scheme.toLowerCase() !== "basic") return [text, rest];
  const login = Buffer.from(rest, "base64").toString();
  return [text, login, login.slice(login.indexOf(":") + 1)];
}

const SCHEMES: Record<Style, Scheme> = {
  hex: {
    headers: ["x-webhook-signature"],
    read: (value, { body }, secret) => ({
      // PagerDuty and CircleCI write "v1=…,v1=…", with one for each of the secrets that are in use.
      offered: value.split(",").map((item) =>
        item
          .trim()
          .toLowerCase()
          .replace(/^(sha256|v1)=/, ""),
      ),
      expected: hmacSha256(secret, body).toString("hex"),
    }),
  },
  github: {
    headers: ["x-hub-signature-256"],
    idHeader: "x-github-delivery",
    read: (value, { body }, secret) => ({
      offered: [value],
      expected: `sha256=${hmacSha256(secret, body).toString("hex")}`,
    }),
  },
  shopify: {
    headers: ["x-shopify-hmac-sha256", "shopify-hmac-sha256"],
    idHeader: "x-shopify-webhook-id",
    read: (value, { body }, secret) => ({
      offered: [value],
      expected: hmacSha256(secret, body).toString("base64"),
    }),
  },
  stripe: {
    headers: ["stripe-signature"],
    read(value, { body }, secret) {
      const offered = value.split(",").map((item) => item.trim());
      const time = offered.find((item) => item.startsWith("t="))?.slice(2);
      return {
        offered,
        expected: `v1=${hmacSha256(secret, `${time}.`, body).toString("hex")}`,
        timestamp: Number(time),
      };
    },
  },
  standard: {
    headers: ["webhook-signature", "svix-signature"],
    read(value, { body, headers }, secret, header) {
      const prefix = prefixOf(header);
      const { [`${prefix}-id`]: id = "", [`${prefix}-timestamp`]: time = "NaN" } = headers;
      return {
        offered: value.split(" "),
        expected: standardSignature(secret, id, time, body),
        timestamp: Number(time),
      };
    },
  },
  token: {
    headers: ["x-gitlab-token", "x-webhook-token", "authorization"],
    read: (value, _, secret) => ({ offered: tokensIn(value), expected: secret }),
  },
};

/** From the config and never from the request, or a forger could pick the weakest. */
export function styleOf({ signature, signatureHeader = "" }: WebhookOptions): Style {
  // Other headers than GitLab's may as well hold a signature, and in release 0.1.0 they did.
  const infers = (style: Style): boolean =>
    style === "token"
      ? signatureHeader === "x-gitlab-token"
      : SCHEMES[style].headers.includes(signatureHeader);
  return signature ?? STYLES.find(infers) ?? "hex";
}

export function headersOf(options: WebhookOptions): [string, ...string[]] {
  return options.signatureHeader ? [options.signatureHeader] : SCHEMES[styleOf(options)].headers;
}

export function tokenHeadersOf(options: WebhookOptions): string[] {
  return styleOf(options) === "token" ? headersOf(options) : [];
}

function headerIn(options: WebhookOptions, given: InboundRequest["headers"]): string | undefined {
  return headersOf(options).find((name) => given[name]);
}

/** The header that names a delivery in this style. */
export function idHeaderOf(options: WebhookOptions, given: InboundRequest["headers"]): string {
  const style = styleOf(options);
  if (style === "standard") return `${prefixOf(headerIn(options, given) ?? "")}-id`;
  return SCHEMES[style].idHeader ?? "idempotency-key";
}

export function checkSignature(
  request: InboundRequest,
  options: WebhookOptions,
  secret: string,
  now: number,
): Verdict {
  const style = styleOf(options);
  const header = headerIn(options, request.headers);
  if (!header) return { rejected: `The request has no ${headersOf(options).join(" or ")} header.` };
  const { offered, expected, timestamp } = SCHEMES[style].read(
    request.headers[header] ?? "",
    request,
    secret,
    header,
  );
  if (!secret || !offered.some((signature) => safeEqual(signature, expected))) {
    return {
      rejected: `The ${style === "token" ? "token" : "signature"} in ${header} does not match. Check trigger.secret and trigger.signature.`,
    };
  }
  const isFresh = timestamp === undefined || Math.abs(now / 1000 - timestamp) <= WINDOW_SECONDS;
  return isFresh ? "verified" : { rejected: "The request's timestamp is more than 5 minutes off." };
}
