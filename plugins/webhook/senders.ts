// What is known of the common senders. None of them waits for an agent's answer. This decides nothing about a
// signature, which goes by the config alone.

import type { InboundRequest } from "../../src/plugin/index.js";
import { valueAt } from "./value-at.js";

type Headers = InboundRequest["headers"];

export interface Sender {
  name: string;
  /** Any of these headers shows that a request is this sender's. */
  marks: string[];
  isItsBody?(body: unknown): boolean;
  /** What happened, in the sender's own words. */
  event?(headers: Headers, body: unknown): unknown;
  /** A header that is new for each event, and the same for its retries. */
  idHeader?: string;
}

const SENDERS: Sender[] = [
  {
    name: "PagerDuty",
    marks: ["x-pagerduty-signature"],
    event: (_, body) => valueAt(body, "event.event_type"),
    idHeader: "x-webhook-id",
  },
  {
    name: "Sentry",
    marks: ["sentry-hook-signature", "sentry-hook-resource"],
    event: (headers, body) =>
      [headers["sentry-hook-resource"], valueAt(body, "action")]
        .filter((part) => typeof part === "string")
        .join("."),
    idHeader: "request-id",
  },
  { name: "GitLab", marks: ["x-gitlab-event"], event: (headers) => headers["x-gitlab-event"] },
  {
    name: "Shopify",
    marks: ["x-shopify-topic", "x-shopify-hmac-sha256"],
    idHeader: "x-shopify-webhook-id",
  },
  { name: "Shopify", marks: ["shopify-topic", "shopify-hmac-sha256"], idHeader: "shopify-webhook-id" },
  { name: "Gitea", marks: ["x-gitea-event"], idHeader: "x-gitea-delivery" },
  { name: "GitHub", marks: ["x-github-event"], idHeader: "x-github-delivery" },
  { name: "Bitbucket", marks: ["x-hook-uuid"], idHeader: "x-request-uuid" },
  { name: "Linear", marks: ["linear-signature", "linear-delivery"], idHeader: "linear-delivery" },
  { name: "CircleCI", marks: ["circleci-signature", "circleci-event-type"] },
  { name: "Stripe", marks: ["stripe-signature"] },
  { name: "Svix", marks: ["svix-id"], idHeader: "svix-id" },
  {
    // Grafana's alerts have the same shape.
    name: "Alertmanager",
    marks: [],
    isItsBody: (body) =>
      typeof valueAt(body, "groupKey") === "string" && Array.isArray(valueAt(body, "alerts")),
    event: (_, body) => valueAt(body, "status"),
  },
];

export function senderOf(headers: Headers, body: unknown): Sender | undefined {
  return SENDERS.find(({ marks, isItsBody }) => marks.some((mark) => headers[mark]) || isItsBody?.(body));
}

const UNNAMED = "request";
const NAMING_HEADERS = ["x-github-event", "x-shopify-topic", "x-event-type"];
/** As in X-Event-Key, X-WC-Webhook-Topic and the Ce-Type of CloudEvents. */
const LIKE_A_NAMING_HEADER = /(^|-)(topic|event(-type|-name|-key)?)$|^ce-type$/;

/** The event's `name`, and what of it the default prompt must say, since it cannot be read off the body. */
export function nameOf(
  headers: Headers,
  body: unknown,
  sender: Sender | undefined,
  wanted: string[] = [],
): { name: string; told?: string } {
  const first = (values: unknown[]): string | undefined =>
    values.find((value): value is string => typeof value === "string" && value !== "");
  const inHeader = first(NAMING_HEADERS.map((header) => headers[header]));
  const inBody = first([valueAt(body, "type"), valueAt(body, "event")]);
  const other = first([
    sender?.event?.(headers, body),
    ...Object.keys(headers).map((header) => LIKE_A_NAMING_HEADER.test(header) && headers[header]),
  ]);
  // Release 0.1.0 had no name for the others, and an agent that listens for them as it called them still hears them.
  const otherName = other && !wanted.includes(UNNAMED) ? other : UNNAMED;
  return { name: inHeader ?? inBody ?? otherName, told: inHeader ?? other };
}
