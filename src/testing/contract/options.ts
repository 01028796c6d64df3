import type { TestGateway } from "../test-gateway.js";

export type ContractCheck =
  | "members"
  | "deploy"
  | "signature"
  | "malformed"
  | "duplicates"
  | "prompt"
  | "conversations"
  | "filters"
  | "answer"
  | "long-answer"
  | "lost-response"
  | "lost-request"
  | "rate-limit"
  | "outage"
  | "refusal"
  | "allow-to"
  | "secrets";

export interface ContractOptions {
  /** What an agent needs beyond `trigger.provider` to hear a message and answer it, such as `trigger` or `outputs`. */
  agent?: Record<string, unknown> | ((gateway: TestGateway) => Record<string, unknown>);
  /** Settings and secrets beyond the simulator's own. */
  env?: Record<string, string>;
  /** A call of a sending tool, to a place that the simulator has and that its messages do not come from. */
  sendElsewhere?: { tool: string; input: unknown };
  /** Makes only these checks. */
  only?: ContractCheck[];
  /** Checks that this provider cannot pass, each with the reason. */
  skip?: Partial<Record<ContractCheck, string>>;
  /** Is given a line for each check that was skipped. Default: `console.warn`. */
  log?(line: string): void;
}

export interface ContractReport {
  passed: ContractCheck[];
  skipped: { check: ContractCheck; reason: string }[];
}
