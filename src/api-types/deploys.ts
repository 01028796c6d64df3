// What a deploy takes and gives.

export interface DeployOptions {
  /** One of the config's `environments`. */
  environment?: string;
  /** Kept with the revision, up to 1,000 characters. */
  message?: string;
  /** A warning refuses the deploy, and nothing goes live. */
  strict?: boolean;
}

export interface Deployment {
  agent: string;
  revision: number;
  /** False if that revision was live already. */
  isChanged?: boolean;
  environment?: string;
  /** Those of the first trigger. */
  triggerId: string | null;
  webhookUrl: string | null;
  /** One for each trigger, in their order. */
  webhookUrls?: string[];
  warnings: string[];
}

/** `before` is missing for a key that is added, and `after` for one that is removed. */
export interface SettingChange {
  /** A trigger's keys stand under its name, as in `triggers.slack.channels`. `triggers` itself is their order. */
  key: string;
  before?: unknown;
  after?: unknown;
}

/** What a deploy would change. */
export interface DeployPreview {
  agent: string;
  environment: string | null;
  /** What it would replace. Null for a new agent. */
  live: { revision: number; environment: string | null } | null;
  /** Whether it would make a revision. */
  isChanged: boolean;
  files: { path: string; change: "added" | "changed" | "removed" }[];
  /** The changes to the config, with each side's environment laid over it. */
  settings: SettingChange[];
  /** One for each trigger, in their order. Null for a URL that the deploy would make. */
  webhookUrls: (string | null)[];
  /** The URLs at which the agent would no longer be heard. */
  droppedUrls: string[];
  warnings: string[];
}
