import { randomUUID } from "node:crypto";
import {
  conversationNumbers,
  jsonRequest,
  type SentMessage,
  type SimulatedOrigin,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { destinationOf } from "./places.js";
import { PERSONAL_KEY, SimulatedApp } from "./simulated/oauth.js";
import { ACTIVITIES, faultOf, type Input, type Known } from "./simulated/rules.js";

const SECRET = "simulated-linear-webhook-secret";
const TEAM = {
  id: "team-1",
  key: "ENG",
  states: {
    nodes: [
      { id: "state-todo", name: "Todo" },
      { id: "state-done", name: "Done" },
    ],
  },
};

const VIEWERS = {
  person: { id: "user-bot", name: "Swarmlord", app: false },
  app: { id: "user-app", name: "Swarmlord", app: true },
};

/** `type` is what `parseLinearError` in @linear/sdk goes by. */
function refusal(message: string, code: string, type: string, init?: ResponseInit): Response {
  return Response.json({ errors: [{ message, extensions: { code, type } }] }, init);
}

/** Linear on loopback. It knows the operations that the plugin sends, by name. */
export class LinearSimulator implements Simulator {
  readonly environment: Record<string, string>;
  clockAheadMs = 0;
  readonly sent: SentMessage[] = [];
  readonly mutations: (Input & { kind: string })[] = [];
  hooks: Input[] = [];
  readonly app = new SimulatedApp(() => Date.now() + this.clockAheadMs);
  /** The state that people see, by the session's id. */
  readonly sessions = new Map<string, string | undefined>();
  /** The ids of the users who are guests. */
  readonly guests = new Set<string>();
  /** This many of the next requests are over the quota. */
  throttled = 0;
  private readonly known: Known = { created: new Set(), deleted: new Set(), replies: new Set() };
  private readonly members = new Set<string>();
  private readonly numberOf = conversationNumbers();

  constructor(baseUrl: string) {
    this.environment = {
      LINEAR_API_KEY: PERSONAL_KEY,
      LINEAR_WEBHOOK_SECRET: SECRET,
      LINEAR_API_URL: `${baseUrl}/graphql`,
    };
  }

  async handle(request: Request): Promise<Response> {
    if (new URL(request.url).pathname === "/oauth/token") return this.app.handle(request);
    const caller = this.app.callerOf(request.headers.get("authorization"));
    if (!caller)
      return refusal("Authentication required", "AUTHENTICATION_ERROR", "authentication error", {
        status: 401,
      });
    if (this.throttled > 0) return this.throttle();
    const { query, variables } = (await request.json()) as {
      query: string;
      variables: { id?: string; input: Input };
    };
    const kind = /\{\s*(?:result: )?(\w+)/.exec(query)?.[1] ?? "";
    const { id, input } = variables;
    // Webhooks need the scope `admin`, which an app that acts as itself cannot have (linear.app/developers/agents).
    if (kind.startsWith("webhook") && caller === "app")
      return refusal("Invalid scope: `admin` required", "FORBIDDEN", "forbidden", { status: 400 });
    if (kind === "webhookCreate") this.hooks.push({ ...input, id: randomUUID() });
    if (kind === "webhookDelete") this.hooks = this.hooks.filter((hook) => hook.id !== id);
    if (query.includes("result:")) return this.mutate(kind, input);
    const data = {
      viewer: VIEWERS[caller],
      user: { name: id?.replace(/^user-/, ""), guest: this.guests.has(id ?? "") },
      teams: { nodes: [TEAM] },
      webhooks: { nodes: this.hooks.map((hook) => ({ ...hook, enabled: true })) },
      issue: { identifier: "ENG-1", title: "A simulated issue", team: TEAM },
    };
    return Response.json({ data });
  }

  async isSend(request: Request): Promise<boolean> {
    return (await request.text()).includes("result:");
  }

  /** A comment, or a new issue for a trigger that hears only those. */
  message(text: string, { conversation, sender, external, options }: SimulatedOrigin = {}): UnsignedRequest {
    const id = sender ?? (external ? "user-guest" : "user-sam");
    if (external && this.members.has(id))
      throw new Error(
        `${id} has already written as a member, which the gateway remembers. Give another sender.`,
      );
    (external || this.guests.has(id) ? this.guests : this.members).add(id);
    const actor = { id, type: "user", name: id.replace(/^user-/, "") };
    const number = this.numberOf(conversation);
    const issue = {
      id: `issue-${number}`,
      identifier: `ENG-${number}`,
      title: "A simulated issue",
      teamId: TEAM.id,
    };
    const hearsIssues = (options as { events?: string[] } | undefined)?.events?.[0]?.startsWith("Issue");
    if (hearsIssues) return this.event({ type: "Issue", actor, data: { ...issue, description: text } });
    return this.event({
      type: "Comment",
      actor,
      data: { id: randomUUID(), body: text, issueId: issue.id, issue },
    });
  }

  adopt({ headers, body }: UnsignedRequest): UnsignedRequest {
    this.learnFrom(JSON.parse(body));
    return {
      headers,
      body: JSON.stringify({ ...JSON.parse(body), webhookTimestamp: Date.now() + this.clockAheadMs }),
    };
  }

  /** The start of an agent session, or with `activity` a person's next message or signal in it. */
  sessionEvent(id: string, activity?: { body?: string; signal?: string; userId?: string }): UnsignedRequest {
    const { body = "", signal, userId = "user-sam" } = activity ?? {};
    const issue = { id: "issue-1", identifier: "ENG-1", title: "A simulated issue", teamId: TEAM.id };
    const createdAt = new Date(Date.now() + this.clockAheadMs).toISOString();
    const content = { type: "prompt", body };
    return this.event({
      type: "AgentSessionEvent",
      actor: undefined,
      appUserId: VIEWERS.app.id,
      agentSession: { id, creatorId: "user-sam", issue },
      ...(activity
        ? { action: "prompted", agentActivity: { id: randomUUID(), createdAt, userId, signal, content } }
        : { action: "created", promptContext: issue.title }),
    });
  }

  event(fields: object): UnsignedRequest {
    this.learnFrom(fields);
    const usual = {
      action: "create",
      createdAt: new Date(Date.now() + this.clockAheadMs).toISOString(),
      webhookTimestamp: Date.now() + this.clockAheadMs,
      organizationId: "org-1",
    };
    return jsonRequest(
      { ...usual, actor: { id: "user-sam", type: "user", name: "sam" }, ...fields },
      { "linear-delivery": randomUUID() },
    );
  }

  sign({ body }: UnsignedRequest): Record<string, string> {
    return { "linear-signature": simulatedHmac(SECRET, body).toString("hex") };
  }

  private learnFrom({ type, action, data }: { type?: string; action?: string; data?: Input }): void {
    if (data?.id && action === "remove") this.known.deleted.add(data.id);
    if (data?.id && type === "Comment" && data.parentId) this.known.replies.add(data.id);
  }

  /** It is a 400, and the reset is in milliseconds since 1970 (linear.app/developers/rate-limiting). */
  private throttle(): Response {
    this.throttled--;
    const headers = {
      "x-ratelimit-requests-remaining": "0",
      "x-ratelimit-requests-reset": String(Date.now() + this.clockAheadMs + 1000),
    };
    return refusal("Rate limit exceeded", "RATELIMITED", "ratelimited", { status: 400, headers });
  }

  private mutate(kind: string, input: Input): Response {
    const fault = faultOf(kind, input, this.known);
    if (fault) return refusal(fault, "INPUT_ERROR", "invalid input");
    if (input.id) this.known.created.add(input.id);
    if (input.id && input.parentId) this.known.replies.add(input.id);
    if (input.agentSessionId)
      this.sessions.set(input.agentSessionId, ACTIVITIES[input.content?.type ?? ""]?.state);
    this.mutations.push({ ...input, kind });
    const text = input.content?.body ?? input.body;
    if (text)
      this.sent.push({
        destination: destinationOf({ ...input, sessionId: input.agentSessionId }),
        text,
      });
    return Response.json({
      data: {
        result: { success: true, issue: kind === "issueCreate" ? { identifier: "ENG-100" } : undefined },
      },
    });
  }
}
