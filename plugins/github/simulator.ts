import { randomUUID } from "node:crypto";
import { Hono } from "hono";
import {
  conversationNumbers,
  jsonRequest,
  type SentMessage,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";

const TOKEN = "ghp_simulatedGithubToken";
const SECRET = "simulated-github-webhook-secret";
const DIFF =
  "diff --git a/app.js b/app.js\n--- a/app.js\n+++ b/app.js\n@@ -1 +1 @@\n-let total = 0;\n+let total = 1;\n";

interface Written {
  id: number;
  repo: string;
  number: number;
  title?: string;
  body: string;
  created_at: string;
}

/** `since` leaves out what was last updated before it: docs.github.com/rest/issues. */
function writtenSince(list: Written[], since = ""): Written[] {
  return list.filter(({ created_at }) => created_at >= since);
}

/** GitHub on loopback: issues, comments, labels and webhooks. */
export class GithubSimulator implements Simulator {
  readonly environment: Record<string, string>;
  readonly sent: SentMessage[] = [];
  readonly comments: Written[] = [];
  readonly issues: Written[] = [];
  readonly labels: string[] = [];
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
  private readonly numberOf = conversationNumbers();
  private readonly app = this.routes();

  constructor(baseUrl: string) {
    this.environment = { GITHUB_TOKEN: TOKEN, GITHUB_WEBHOOK_SECRET: SECRET, GITHUB_API_URL: baseUrl };
  }

  async handle(request: Request): Promise<Response> {
    if (request.headers.get("authorization") !== `Bearer ${TOKEN}`)
      return Response.json({ message: "Bad credentials" }, { status: 401 });
    return this.app.fetch(request);
  }

  isSend(request: Request): boolean {
    return request.method === "POST" && request.url.includes("/issues");
  }

  /** A member's comment, or else whichever event the trigger listens for first. */
  message(
    text: string,
    { conversation, options }: { conversation?: string; options?: unknown } = {},
  ): UnsignedRequest {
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
    if (kind === "push")
      return this.event(kind, {
        ref: "refs/heads/main",
        before: "a1",
        after: subject.id,
        commits: [{ message: text }],
      });
    const isComment = kind.endsWith("comment");
    const action = named === "*" ? (isComment ? "created" : "opened") : named;
    const comment = isComment ? { id: subject.id, body: text, author_association: "MEMBER" } : undefined;
    return this.event(kind, {
      action,
      comment,
      [kind.startsWith("pull_request") ? "pull_request" : "issue"]: {
        ...subject,
        ...(isComment && { body: "" }),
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

  sign({ body }: UnsignedRequest): Record<string, string> {
    return { "x-hub-signature-256": `sha256=${simulatedHmac(SECRET, body).toString("hex")}` };
  }

  private write(list: Written[], written: Omit<Written, "id" | "created_at">, destination: string): Response {
    if (written.body.length > 65_536) return Response.json({ message: "Body is too long" }, { status: 422 });
    list.push({
      ...written,
      id: list.length + 1,
      created_at: new Date(Date.now() + this.clockAheadMs).toISOString(),
    });
    this.sent.push({ destination, text: written.title ?? written.body.replace(/\s*<!--.*-->$/, "") });
    return Response.json(list.at(-1), { status: 201 });
  }

  private routes(): Hono {
    const repo = new Hono<{ Variables: { repo: string } }>()
      .use(async (c, next) => {
        c.set("repo", c.req.path.split("/").slice(2, 4).join("/"));
        await next();
      })
      .get("/", (c) => c.json({ full_name: c.var.repo }))
      .get("/issues", (c) => c.json(writtenSince(this.issues, c.req.query("since")).reverse()))
      .post("/issues", async (c) =>
        this.write(
          this.issues,
          { ...(await c.req.json()), repo: c.var.repo, number: 1000 + this.issues.length },
          c.var.repo,
        ),
      )
      .get("/issues/:number", (c) =>
        c.json({
          number: Number(c.req.param("number")),
          title: "A simulated subject",
          state: "open",
          labels: this.labels,
        }),
      )
      .get("/issues/:number/comments", (c) =>
        c.json(
          writtenSince(this.comments, c.req.query("since")).filter(
            ({ number }) => number === Number(c.req.param("number")),
          ),
        ),
      )
      .post("/issues/:number/comments", async (c) => {
        const number = Number(c.req.param("number"));
        return this.write(
          this.comments,
          { body: (await c.req.json()).body, repo: c.var.repo, number },
          `${c.var.repo}#${number}`,
        );
      })
      .post("/issues/:number/labels", async (c) => c.json([this.labels.push(...(await c.req.json()).labels)]))
      .on("GET", ["/pulls/:number", "/compare/:range"], (c) =>
        c.req.header("accept")?.includes("diff") ? c.text(DIFF) : c.json({}),
      )
      .get("/hooks", (c) => c.json(this.hooks))
      .post("/hooks", async (c) =>
        c.json(
          this.hooks[this.hooks.push({ ...(await c.req.json()), id: this.hooks.length + 1 }) - 1] ?? {},
          201,
        ),
      )
      .patch("/hooks/:id", async (c) =>
        c.json(Object.assign(this.hooks[Number(c.req.param("id")) - 1] ?? {}, await c.req.json())),
      )
      .get("/hooks/:id/deliveries", (c) => c.json(this.attempts))
      .post("/hooks/:id/deliveries/:attempt/attempts", (c) =>
        c.json({ queued: this.redelivered.push(c.req.param("attempt")) }, 202),
      );
    return new Hono().get("/rate_limit", (c) => c.json({})).route("/repos/:owner/:name", repo);
  }
}
