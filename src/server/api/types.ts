import type { Fixture } from "../../fixtures/format.js";

// What the admin API returns. Clients import these types and nothing else from the server.

export interface AgentView {
  name: string;
  status: "active" | "paused" | "broken";
  revision: number;
  provider: string | null;
  model: string | null;
  /** `next` holds its next three ticks. */
  schedule: { cron: string; timezone: string; next: string[] } | null;
  triggerId: string | null;
  webhookUrl: string | null;
  /** What will keep it from working, each with its fix. */
  warnings: string[];
  /** Requests to its URL that failed verification. */
  rejected: { count: number; latest: { at: string; reason: string }[] };
  updatedAt: string;
}

export interface Deployment {
  agent: string;
  revision: number;
  triggerId: string | null;
  webhookUrl: string | null;
  warnings: string[];
}

export interface SecretView {
  name: string;
  updatedAt: string;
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
  receivedAt: string;
}

export interface RunView {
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
  agent: string;
  revision: number | null;
  eventId: string;
  conversationId: string;
  mergedInto: string | null;
  result: string | null;
  error: string | null;
  warnings: string[];
  inputTokens: number;
  outputTokens: number;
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
  /** The journal, in order. */
  steps: { key: string; value: unknown; at: string }[];
  deliveries: DeliveryView[];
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
  canConnect: boolean;
  secrets: { name: string; description: string; isSet: boolean }[];
  /** What its set-up may ask beyond secrets. */
  inputs: Record<string, string>;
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
  notes: string[];
  /** Unset once it is connected. Otherwise, ask again with this answered too. */
  question?: Question;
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

export interface UsageView {
  /** In UTC. */
  day: string;
  agent: string;
  runs: number;
  inputTokens: number;
  outputTokens: number;
}

export interface RecordedFixture {
  agent: string | null;
  /** The revision that answered. */
  revision: number | null;
  provider: string;
  /** The event's name. */
  name: string;
  fixture: Fixture;
}

export type Rehearsal = { runId: string } | { ignored: string };
