import { randomUUID } from "node:crypto";
import {
  conversationNumbers,
  jsonRequest,
  type SentMessage,
  type Simulator,
  simulatedHmac,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { destinationOf } from "./inbound.js";

const KEY = "lin_api_simulatedLinearKey";
const SECRET = "simulated-linear-webhook-secret";
const UUID_V4 = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;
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

interface Input {
  id?: string;
  issueId?: string;
  agentSessionId?: string;
  body?: string;
  title?: string;
  content?: { type: string; body: string };
}

function refusal(message: string, status = 200): Response {
  return Response.json({ errors: [{ message, extensions: { code: "INPUT_ERROR" } }] }, { status });
}

/** Linear on loopback. It knows the operations that the plugin sends, by name. */
export class LinearSimulator implements Simulator {
  readonly environment: Record<string, string>;
  clockAheadMs = 0;
  readonly sent: SentMessage[] = [];
  readonly mutations: (Input & { kind: string })[] = [];
  hooks: Input[] = [];
  private readonly numberOf = conversationNumbers();

  constructor(baseUrl: string) {
    this.environment = {
      LINEAR_API_KEY: KEY,
      LINEAR_WEBHOOK_SECRET: SECRET,
      LINEAR_API_URL: `${baseUrl}/graphql`,
    };
  }

  async handle(request: Request): Promise<Response> {
    if (request.headers.get("authorization") !== KEY) return refusal("Authentication required", 401);
    const { query, variables } = (await request.json()) as {
      query: string;
      variables: { id?: string; input: Input };
    };
    const kind = /\{\s*(?:result: )?(\w+)/.exec(query)?.[1] ?? "";
    const { id, input } = variables;
    if (kind === "webhookCreate") this.hooks.push({ ...input, id: randomUUID() });
    if (kind === "webhookDelete") this.hooks = this.hooks.filter((hook) => hook.id !== id);
    if (query.includes("result:")) return this.mutate(kind, input);
    const data = {
      viewer: { id: "user-bot", name: "Swarmlord" },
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
  message(
    text: string,
    { conversation, options }: { conversation?: string; options?: unknown } = {},
  ): UnsignedRequest {
    const number = this.numberOf(conversation);
    const issue = {
      id: `issue-${number}`,
      identifier: `ENG-${number}`,
      title: "A simulated issue",
      teamId: TEAM.id,
    };
    const hearsIssues = (options as { events?: string[] } | undefined)?.events?.[0]?.startsWith("Issue");
    if (hearsIssues) return this.event({ type: "Issue", data: { ...issue, description: text } });
    return this.event({ type: "Comment", data: { id: randomUUID(), body: text, issueId: issue.id, issue } });
  }

  adopt({ headers, body }: UnsignedRequest): UnsignedRequest {
    return {
      headers,
      body: JSON.stringify({ ...JSON.parse(body), webhookTimestamp: Date.now() + this.clockAheadMs }),
    };
  }

  event(fields: object): UnsignedRequest {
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

  private mutate(kind: string, input: Input): Response {
    if (input.id && !UUID_V4.test(input.id)) return refusal("id must be a UUID");
    if (input.id && this.mutations.some(({ id }) => id === input.id))
      return refusal("conflict on insert of Comment", 400);
    if (kind === "commentCreate" && !input.issueId) return refusal("issueId is required");
    this.mutations.push({ ...input, kind });
    const text = input.content?.body ?? input.body;
    if (text)
      this.sent.push({
        destination: destinationOf({ issueId: input.issueId, sessionId: input.agentSessionId }),
        text,
      });
    return Response.json({
      data: {
        result: { success: true, issue: kind === "issueCreate" ? { identifier: "ENG-100" } : undefined },
      },
    });
  }
}
