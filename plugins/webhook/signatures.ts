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
  header: string;
  /** The header that names a delivery, for de-duplication. */
  idHeader?: string;
  /** The signatures that the header offers, and the one that is right. Any match passes, which is how keys rotate. */
  read(
    value: string,
    request: InboundRequest,
    secret: string,
  ): { offered: string[]; expected: string; timestamp?: number };
}

export const SCHEMES: Record<Style, Scheme> = {
  hex: {
    header: "x-webhook-signature",
    read: (value, { body }, secret) => ({
      offered: [value.toLowerCase().replace(/^sha256=/, "")],
      expected: hmacSha256(secret, body).toString("hex"),
    }),
  },
  github: {
    header: "x-hub-signature-256",
    idHeader: "x-github-delivery",
    read: (value, { body }, secret) => ({
      offered: [value],
      expected: `sha256=${hmacSha256(secret, body).toString("hex")}`,
    }),
  },
  shopify: {
    header: "x-shopify-hmac-sha256",
    idHeader: "x-shopify-webhook-id",
    read: (value, { body }, secret) => ({
      offered: [value],
      expected: hmacSha256(secret, body).toString("base64"),
    }),
  },
  stripe: {
    header: "stripe-signature",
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
    header: "webhook-signature",
    idHeader: "webhook-id",
    read(value, { body, headers }, secret) {
      const { "webhook-id": id = "", "webhook-timestamp": time = "NaN" } = headers;
      return {
        offered: value.split(" "),
        expected: standardSignature(secret, id, time, body),
        timestamp: Number(time),
      };
    },
  },
};

/** From the config and never from the request, or a forger could pick the weakest. */
export function styleOf({ signature, signatureHeader }: WebhookOptions): Style {
  const bare = (header = ""): string => header.replace(/^x-(?=shopify)/, "");
  return signature ?? STYLES.find((style) => bare(SCHEMES[style].header) === bare(signatureHeader)) ?? "hex";
}

export function checkSignature(
  request: InboundRequest,
  options: WebhookOptions,
  secret: string,
  now: number,
): Verdict {
  const scheme = SCHEMES[styleOf(options)];
  const header = options.signatureHeader ?? scheme.header;
  const value = request.headers[header];
  if (!value) return { rejected: `The request has no ${header} header.` };
  const { offered, expected, timestamp } = scheme.read(value, request, secret);
  if (!secret || !offered.some((signature) => safeEqual(signature, expected))) {
    return {
      rejected: `The signature in ${header} does not match. Check trigger.secret and trigger.signature.`,
    };
  }
  const isFresh = timestamp === undefined || Math.abs(now / 1000 - timestamp) <= WINDOW_SECONDS;
  return isFresh ? "verified" : { rejected: "The request's timestamp is more than 5 minutes off." };
}
