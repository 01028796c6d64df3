import { randomUUID } from "node:crypto";
import {
  conversationNumbers,
  jsonRequest,
  type SimulatedOrigin,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { routes } from "./simulated/api.js";
import type { Edits } from "./simulated/history.js";
import { learnFrom } from "./simulated/learn.js";
import { Repository, type ReviewComment } from "./simulated/repository.js";

const TOKEN = "ghp_simulatedGithubToken";
const SECRET = "simulated-github-webhook-secret";

/** GitHub on loopback: a repository, its API, and the webhooks that it sends. */
export class GithubSimulator extends Repository implements Simulator {
  readonly environment: Record<string, string>;
  private readonly numberOf = conversationNumbers();
  private readonly app = routes(this);

  constructor(baseUrl: string) {
    super();
    this.environment = { GITHUB_TOKEN: TOKEN, GITHUB_WEBHOOK_SECRET: SECRET, GITHUB_API_URL: baseUrl };
  }

  async handle(request: Request): Promise<Response> {
    if (request.headers.get("authorization") !== `Bearer ${TOKEN}`)
      return Response.json({ message: "Bad credentials" }, { status: 401 });
    return this.app.fetch(request);
  }

  async isSend(request: Request): Promise<boolean> {
    if (request.url.endsWith("/graphql")) return (await request.text()).includes("mutation");
    return request.method === "POST" && /\/(issues|pulls|commits)\b/.test(request.url);
  }

  /** A member's comment, or else whichever event the trigger listens for first. */
  message(
    text: string,
    { conversation, sender = "sam", external, options }: SimulatedOrigin = {},
  ): UnsignedRequest {
    const author = { user: { login: sender }, author_association: external ? "NONE" : "MEMBER" };
    const from = { sender: { login: sender, type: "User" } };
    const [kind = "issue_comment", named = "*"] =
      (options as { events?: string[] } | undefined)?.events?.[0]
        ?.replace(/^\*$/, "issue_comment")
        .split(".") ?? [];
    const subject = {
      id: randomUUID(),
      number: this.numberOf(conversation),
      title: "A simulated subject",
      body: text,
    };
    if (kind === "push") return this.pushToMain({ "notes.txt": text }, text, from);
    if (kind === "pull_request_review_comment")
      return this.lineComment(
        subject.number,
        { body: text, author_association: author.author_association },
        sender,
      );
    const isComment = kind.endsWith("comment");
    const action = named === "*" ? (isComment ? "created" : "opened") : named;
    const comment = isComment ? { id: subject.id, body: text, ...author } : undefined;
    return this.event(kind, {
      action,
      ...from,
      comment,
      [kind.startsWith("pull_request") ? "pull_request" : "issue"]: {
        ...subject,
        ...(isComment ? { body: "" } : author),
      },
    });
  }

  event(kind: string, fields: object): UnsignedRequest {
    const body = {
      repository: { id: 1, full_name: "example/app" },
      sender: { login: "sam", type: "User" },
      ...fields,
    };
    return jsonRequest(body, {
      "x-github-event": kind,
      "x-github-delivery": randomUUID(),
      "x-github-hook-id": "1",
    });
  }

  /** An event of a pull request as it is now. */
  pullEvent(number: number, action: string, fields: object = {}, kind = "pull_request"): UnsignedRequest {
    const { head, author } = this.pull(number);
    const pull_request = {
      number,
      title: "A simulated subject",
      head: { sha: head },
      user: { login: author },
    };
    return this.event(kind, { action, pull_request, ...fields });
  }

  /** Pushes to a pull request. Other `parents` than its head make a force push, or a merge. */
  push(number: number, edits: Edits, parents = [this.pull(number).head]): UnsignedRequest {
    const pull = this.pull(number);
    const before = pull.head;
    pull.head = this.history.commit(parents, edits);
    return this.pullEvent(number, "synchronize", { before, after: pull.head });
  }

  pushToMain(edits: Edits, message = "A change", fields: object = {}): UnsignedRequest {
    const before = this.history.main;
    const after = this.history.commit([before], edits);
    this.history.main = after;
    const commit = { id: after, message };
    return this.event("push", {
      ref: "refs/heads/main",
      before,
      after,
      commits: [commit],
      head_commit: commit,
      ...fields,
    });
  }

  /** A member comments on a line, or replies to such a comment. */
  lineComment(
    number: number,
    fields: Partial<ReviewComment> & { body: string; author_association?: string },
    login = "sam",
  ): UnsignedRequest {
    const line = { path: "app.js", line: 1, diff_hunk: "@@ -1 +1 @@\n-let total = 0;\n+let total = 1;" };
    const comment = this.stamped({ ...line, number, author_association: "MEMBER", ...fields }, login);
    this.reviewComments.push(comment);
    const sender = { login, type: "User" };
    return this.pullEvent(number, "created", { comment, sender }, "pull_request_review_comment");
  }

  /** GitHub signs only what has happened there, so whatever the event mentions exists from now on. */
  sign(request: UnsignedRequest): Record<string, string> {
    learnFrom(this, request);
    return { "x-hub-signature-256": `sha256=${simulatedHmac(SECRET, request.body).toString("hex")}` };
  }
}
