// What the simulated repository holds. Every repository's name leads to this one.

import type { SentMessage } from "../../../src/plugin/index.js";
import { type Edits, History } from "./history.js";
import type { LineComment } from "./rules.js";

/** Whose token the gateway is given. */
export const TOKEN_OWNER = "robin";

export interface Written {
  id: number;
  node_id: string;
  /** The issue, pull request or discussion that it is on. */
  number?: number;
  title?: string;
  body: string;
  user: { login: string };
  html_url: string;
  created_at: string;
}

export interface Pull {
  number: number;
  head: string;
  author: string;
}

export type ReviewComment = Written &
  LineComment & { pull_request_review_id?: number; in_reply_to_id?: number; diff_hunk?: string };

export class Repository {
  readonly history = new History();
  readonly sent: SentMessage[] = [];
  readonly comments: Written[] = [];
  readonly issues: Written[] = [];
  readonly reviews: (Written & { commit_id: string; state: string })[] = [];
  readonly reviewComments: ReviewComment[] = [];
  readonly commitComments: (Written & { commit_id: string })[] = [];
  /** The numbers of discussions, by their GraphQL ids. */
  readonly discussions = new Map<string, number>();
  readonly discussionComments: (Written & { replyTo?: string })[] = [];
  readonly labels: string[] = [];
  /** The numbers of issues and pull requests whose conversation is locked. */
  readonly locked = new Set<number>();
  /** Roles by login. Anyone else may read, as in a public repository. */
  readonly roles = new Map([[TOKEN_OWNER, "admin"]]);
  readonly hooks: {
    id: number;
    active: boolean;
    events: string[];
    config: { url: string; secret: string };
  }[] = [];
  /** A webhook's past attempts, newest first, and the ids of those that were asked for again. */
  readonly attempts: object[] = [];
  readonly redelivered: string[] = [];
  clockAheadMs = 0;
  private readonly pulls = new Map<number, Pull>();
  /** Clear of the small ids that hand-written events have. */
  private lastId = 1_000_000;

  /** A pull request that nobody has set up changes one line. */
  pull(number: number): Pull {
    return this.pulls.get(number) ?? this.openPull(number, { "app.js": "let total = 1;\n" });
  }

  openPull(number: number, edits: Edits, author = "sam"): Pull {
    const pull = { number, author, head: this.history.commit([this.history.main], edits) };
    this.pulls.set(number, pull);
    return pull;
  }

  /** What GitHub adds to anything that is written. */
  stamped<T extends object>(fields: T, login = TOKEN_OWNER): Omit<Written, "body"> & T {
    const id = ++this.lastId;
    return {
      id,
      node_id: `node_${id}`,
      user: { login },
      html_url: `https://github.invalid/${id}`,
      created_at: new Date(Date.now() + this.clockAheadMs).toISOString(),
      ...fields,
    };
  }

  /** Notes what a person would see, which leaves out HTML comments. */
  show(destination: string, text: string): void {
    this.sent.push({ destination, text: text.replace(/\s*<!-- swarmlord[^>]*-->/g, "") });
  }
}
