// The audit log: who changed what through the admin API, and when.

export const AUDIT_ACTIONS = [
  "agent.deploy",
  "agent.rollback",
  "agent.pause",
  "agent.resume",
  "agent.remove",
  "agent.set-state",
  "agent.index",
  "run.start",
  "run.trigger",
  "run.rehearse",
  "run.play",
  "run.cancel",
  "run.cancel-call",
  "event.rerun",
  "delivery.retry",
  "delivery.drop",
  "incident.retry",
  "incident.dismiss",
  "approval.approve",
  "approval.deny",
  "alert.mute",
  "alert.unmute",
  "opt-out.lift",
  "person.forget",
  "provider.make-url",
  "provider.connect",
  "secret.put",
  "secret.delete",
  "key.create",
  "key.revoke",
  "dashboard.link",
] as const;

export interface AuditView {
  id: string;
  at: string;
  /** `operator` for the admin token, or else `key:NAME` or `jwt:SUBJECT`. */
  actor: string;
  /** Such as `agent.deploy`. Later releases add more. */
  action: string;
  /** The name or the id of what was changed. */
  target: string;
  /** A few more words, such as the number of a revision. */
  detail: string | null;
  /** Empty for a change to the gateway itself, which only admins see. */
  agents: string[];
}

export interface AuditQuery {
  agent?: string;
  actor?: string;
  /** An action, or the word before its dot for all of that kind. */
  action?: string;
  /** Default 50, at most 1,000. */
  limit?: number;
  /** An id: lists what is older than it. */
  before?: string;
}
