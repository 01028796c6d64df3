// The types that users of the package see. This file has what the admin API takes and returns, which the SDK, the
// CLI and the dashboard share. A field that has been released stays, with its meaning.

import type { AccessLevel } from "./access.js";
import type { Fixture } from "./fixture.js";
import type { Person } from "./own-code.js";

export interface TriggerView {
  /** Its `name`, or else its provider, with "-2" and so on for further ones. */
  name: string;
  provider: string;
  connection: string | null;
  /** The channels or numbers that it takes. Empty when it takes the rest. */
  addresses: string[];
  enabled: boolean;
  /** Both are null for whoever may not deploy the agent. */
  triggerId: string | null;
  webhookUrl: string | null;
}

export interface AgentView {
  name: string;
  status: "active" | "paused" | "broken";
  revision: number;
  description: string | null;
  type: string | null;
  visibility: "public" | "internal" | "private";
  environment?: string | null;
  /** `provider`, `addresses`, `triggerId` and `webhookUrl` are those of the first. */
  triggers?: TriggerView[];
  provider: string | null;
  /** The channels or numbers that it takes. Empty when it takes the rest. */
  addresses: string[];
  model: string | null;
  /** `next` holds its next three ticks. */
  schedule: { cron: string; timezone: string; next: string[] } | null;
  /** The URL may be all that a sender needs, so both are null for whoever may not deploy the agent. */
  triggerId: string | null;
  webhookUrl: string | null;
  /** What will keep it from working, each with its fix. */
  warnings: string[];
  /** Requests to its URLs that failed verification. */
  rejected: { count: number; latest: { at: string; reason: string }[] };
  updatedAt: string;
}

export interface SecretView {
  name: string;
  updatedAt: string;
  /** It is a plain setting, which is not scrubbed. */
  isPlain?: boolean;
  /** Set if scrubbing it would garble ordinary text, or if it is too short to scrub. */
  warning?: string;
}

export interface EventView {
  id: string;
  status: "accepted" | "ignored" | "duplicate";
  reason: string;
  agent: string | null;
  provider: string;
  name: string;
  sender: string | null;
  summary: string | null;
  runId: string | null;
  /** If its run gave no answer and was run again: the latest rerun. */
  rerunId: string | null;
  /** For an accepted event: the status of its run or latest rerun, unless what that sent is still `sending` or is `undelivered`. */
  outcome: RunView["status"] | "sending" | "undelivered" | null;
  receivedAt: string;
}

export interface EventDetail extends EventView {
  /** The request as it arrived, without credentials. */
  body: string | null;
  run: RunDetail | null;
  rerun: RunDetail | null;
}

export type RunRating = "up" | "down";

export interface RunQuery extends ListQuery {
  /** Only those whose answer was rated so. */
  rating?: RunRating;
}

export interface EventQuery extends RunQuery {
  /** Words of its text or sender, or the id of an event or a run. */
  search?: string;
}

/** What models were paid, in US dollars. */
export interface Cost {
  /** Null if the price of any part is unknown. */
  costUsd: number | null;
  /** The parts whose price is known. It equals `costUsd` unless that is null. */
  knownCostUsd: number;
}

export interface RunView extends Cost {
  id: string;
  status:
    | "queued"
    | "running"
    | "waiting"
    | "input_required"
    | "completed"
    | "failed"
    | "timed_out"
    | "cancelled"
    | "merged";
  /** Set while it is `waiting`: for a model that is down, or, as is normal, for a tool's send to end. */
  waitingFor: "model" | "send" | null;
  /** While it waits for a model: what went wrong. */
  waitReason: string | null;
  agent: string;
  revision: number | null;
  eventId: string;
  conversationId: string;
  mergedInto: string | null;
  /** The failed run whose finished steps it has inherited. */
  rerunOf: string | null;
  result: string | null;
  error: string | null;
  warnings: string[];
  /** What people thought of its answer: `down` if anyone's thumb is. Null if nobody has rated it. */
  rating?: RunRating | null;
  inputTokens: number;
  outputTokens: number;
  /** The part of `inputTokens` that was read from a vendor's cache. */
  cachedTokens: number;
  createdAt: string;
  startedAt: string | null;
  finishedAt: string | null;
}

export interface DeliveryView {
  id: string;
  status: "pending" | "sending" | "sent" | "failed" | "unknown" | "undelivered" | "withdrawn" | "held";
  agent: string;
  runId: string | null;
  source: string;
  provider: string;
  destination: string;
  text: string;
  attempts: number;
  error: string | null;
  log: { at: string; note: string }[];
  createdAt: string;
  finishedAt: string | null;
}

export interface RunDetail extends RunView {
  /** Whom it is for. Null until it has its prompt, which a long-running call never has. */
  person: Person | null;
  /** The journal, in order. */
  steps: { key: string; value: unknown; at: string }[];
  deliveries: DeliveryView[];
  approvals: ApprovalView[];
}

export interface ListQuery {
  agent?: string;
  status?: string;
  /** Default 50, at most 1,000. */
  limit?: number;
  /** An id: lists what is older than it. */
  before?: string;
}

export interface ProviderView {
  name: string;
  title: string;
  canConnect: boolean;
  isConnected: boolean;
  secrets: { name: string; description: string; isSet: boolean; isOptional: boolean; isGenerated: boolean }[];
  /** The key of `trigger` that lists an agent's channels or numbers, if agents share a URL. */
  addressKey: string | null;
  /** What its set-up may ask beyond secrets. */
  inputs: Record<string, string>;
  /** Its set-up's options. One is turned on by giving "true" for it among the `inputs` of a request. */
  switches?: Record<string, string>;
}

export interface Guide {
  /** What to do before there are credentials. */
  introduction: string[];
  webhookUrl: string | null;
  /** Whether the provider has checked that URL. Null if it never does. */
  isUrlVerified: boolean | null;
}

export interface ConnectRequest {
  connection?: string;
  /** By the provider's own names. They are stored only if the provider accepts them. */
  secrets?: Record<string, string>;
  inputs?: Record<string, string>;
}

export interface Question {
  name: string;
  description: string;
  choices?: string[];
  isSecret?: boolean;
}

export interface ConnectResult {
  introduction: Guide["introduction"];
  /** What was done. */
  notes: string[];
  /** Unset once it is connected. Otherwise, ask again with this answered too. */
  question?: Question;
}

/** What came of giving a model one small real task. It passed unless there is a `problem`. */
export interface ModelCheck {
  model: string;
  /** The agents that use it. */
  agents: string[];
  check: "tool call" | "picture";
  ms: number;
  problem?: string;
  fix?: string;
  /** The vendor took the request, but the answer does not show that the model understood it. */
  doubt?: string;
}

export interface FindingView {
  agent: string;
  problem: string;
  fix: string;
}

export interface ApprovalView {
  id: string;
  status: "pending" | "approved" | "denied" | "expired";
  agent: string;
  runId: string;
  tool: string;
  /** The exact arguments. */
  input: unknown;
  prompt: string;
  /** For whom the tool would run. Null if release 0.1.0 asked. */
  person: Person | null;
  decidedBy: string | null;
  createdAt: string;
  expiresAt: string;
}

export interface AlertView {
  /** The agent and the key, with a slash between. */
  id: string;
  status: "pending" | "firing" | "ok";
  agent: string;
  key: string;
  severity: string | null;
  message: string;
  since: string;
  mutedUntil: string | null;
}

/** Someone to whom nothing is sent until they opt in again. */
export interface OptOutView {
  id: string;
  /** Null for one from release 0.1.0 of which nothing else is stored. */
  provider: string | null;
  connection: string | null;
  /** The contact and our line, as deliveries name them. Null too once the person has been forgotten. */
  destination: string | null;
  since: string;
}

export interface UsageView extends Cost {
  /** In UTC. */
  day: string;
  agent: string;
  runs: number;
  inputTokens: number;
  outputTokens: number;
  /** The part of `inputTokens` that was read from a vendor's cache. */
  cachedTokens: number;
}

export interface RecordedFixture {
  /** That of the revision. */
  environment?: string | null;
  agent: string | null;
  /** The revision that answered. */
  revision: number | null;
  provider: string;
  /** The event's name. */
  name: string;
  fixture: Fixture;
}

export type Rehearsal = { runId: string } | { ignored: string };

export interface RevisionView {
  number: number;
  /** Set when it was made in the dashboard or the API, and not from a folder. */
  note: string | null;
  /** What its author said of it. */
  message?: string | null;
  environment?: string | null;
  /** Who deployed it, as the audit log names them. Null if that was not recorded yet. */
  author?: string | null;
  /** The hash of each file, by path. */
  files: Record<string, string>;
  createdAt: string;
}

export interface KeyView {
  id: string;
  status: "active" | "revoked";
  name: string;
  /** Null is every agent. */
  agents: string[] | null;
  /** Set for a key that opens part of the admin API. */
  access?: AccessLevel | null;
  roles: string[];
  limits: string[];
  createdAt: string;
}

export interface NewKey {
  name: string;
  agents?: string[];
  /** Opens this part of the admin API, for `agents` if those are given. Such a key calls no agent. */
  access?: AccessLevel;
  roles?: string[];
  /** As `rateLimit` in swarmlord.jsonc, which it replaces for this key. */
  rateLimit?: object;
}

export interface StoreView {
  id: string;
  status: "indexing" | "ready" | "failed";
  name: string;
  documents: number;
  chunks: number;
  /** How many documents the latest indexing has looked at. */
  seen: number;
  skipped: { document: string; reason: string }[];
  error: string | null;
  indexedAt: string | null;
}

export interface Passage {
  store: string;
  /** The file's path, or the record's id. */
  source: string;
  title: string;
  /** Its headings, page or lines. */
  place: string;
  url: string | null;
  text: string;
  /** Orders the results of one search, and means nothing beyond it. */
  score: number;
}

export interface SearchResult {
  results: Passage[];
  /** Why something may be missing. */
  notes: string[];
}

export interface Overview {
  /** `failures` are runs and deliveries. `latencyMs` is the median from an event's arrival to its run's end. */
  buckets: ({
    at: string;
    events: number;
    failures: number;
    latencyMs: number | null;
    tokens: number;
  } & Cost)[];
  agents: ({ name: string; runs: number; failures: number; lastRunAt: string } & Cost)[];
}

/** How many of each were erased. */
export interface Erasure {
  events: number;
  runs: number;
  deliveries: number;
  /** The conversations whose summary, values and files were erased. */
  conversations: number;
  /** Remembered values, such as `user:name`. */
  values: number;
  files: number;
  /** What may be left of the person, and why, in plain words. */
  kept: string[];
}
