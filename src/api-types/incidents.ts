// What the admin API says about failed and stuck work.

export interface TroubleCause {
  /** What broke: a model, the sending of messages, an agent's runs, or the loading of an agent. */
  kind: "model" | "delivery" | "run" | "agent";
  /** The model, the agent, or the provider with its connection or host. */
  subject: string;
  /** Such as `credentials` or `rate_limited`. */
  errorClass: string;
}
