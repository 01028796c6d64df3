// What the admin API says about failed and stuck work.

export interface TroubleCause {
  /** What broke: a model, the sending of messages, an agent's runs, or the loading of an agent. */
  kind: "model" | "delivery" | "run" | "agent";
  /** The model, the agent, or the provider with its connection or host. */
  subject: string;
  /** Such as `credentials` or `rate_limited`. */
  errorClass: string;
}

/** All the runs and deliveries that have failed, or have been stuck for a while, for one cause. */
export interface IncidentView extends TroubleCause {
  id: string;
  /** It is `resolved` once its members have gone through. */
  status: "open" | "resolved" | "dismissed";
  /** `kind`, `subject` and `errorClass`, with colons between. */
  cause: string;
  /** Its runs and deliveries. Once it is closed, the most that it had. */
  count: number;
  /** Of those, how many have failed, and how many are still being tried. Both are 0 once it is closed. */
  failed: number;
  stuck: number;
  /** How many different senders are waiting for an answer. */
  people: number;
  agents: string[];
  /** What broke, in plain words. */
  summary: string;
  /** The latest error of a member. */
  error: string | null;
  /** What to do. */
  fix: string;
  since: string;
  closedAt: string | null;
}

export interface IncidentQuery {
  /** Default: `open`. */
  status?: IncidentView["status"] | "all";
  agent?: string;
  /** Only those that a new value of this secret may have mended. */
  secret?: string;
  limit?: number;
  before?: string;
}

export type LeftOutReason =
  | "unknown"
  | "opted_out"
  | "replaced"
  | "stale"
  | "answered"
  | "under_way"
  | "run_failed"
  | "not_planned"
  | "agent_removed"
  | "caller_told"
  | "later_tick"
  | "asked_again"
  | "before_upgrade";

export interface RecoveryItem {
  /** That of a delivery or a run. */
  id: string;
  agent: string;
  runId: string | null;
  eventId: string | null;
  /** Where a delivery goes, or who sent a run's event. */
  who: string;
  /** The start of the delivery's text, or of the event's. */
  text: string;
}

export interface RecoveryBatch {
  count: number;
  /** The first 100. */
  items: RecoveryItem[];
}

/** What a retry of an incident will do, or has done. */
export interface Recovery {
  incident: IncidentView;
  /** Deliveries that are sent again as they are, with no model. */
  resend: RecoveryBatch;
  /** Failed runs that go on from their last finished step. */
  rerun: RecoveryBatch;
  /** Work that is still being tried, and is tried now. */
  hurry: RecoveryBatch;
  leftOut: (RecoveryBatch & { reason: LeftOutReason; why: string })[];
}
