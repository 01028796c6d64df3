// Who may use the admin API, and for which agents.

/** A viewer reads. Support also approves, retries and mutes. A deployer reads, deploys and rolls back. */
export type AccessLevel = "viewer" | "support" | "deployer";

export interface Grant {
  access: AccessLevel;
  /** Null is every agent. */
  agents: string[] | null;
}

/** Whoever the credentials belong to. */
export interface Identity {
  /** `operator` for the admin token, or else `key:NAME` or `jwt:SUBJECT`. */
  name: string;
  isAdmin: boolean;
  /** Each holds only for its own agents. An admin needs none. */
  grants: Grant[];
}
