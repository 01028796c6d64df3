import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import {
  formFields,
  hmacSha256,
  type InboundRequest,
  isForm,
  joinKey,
  type Listener,
  type Parsed,
  type ProviderContext,
  requireSecret,
  safeEqual,
  type TriggerContext,
  type Verdict,
  validate,
} from "../../src/plugin/index.js";
import { appClient, isApp } from "./api.js";
import { markOf } from "./marker.js";

const ASSOCIATIONS = [
  "OWNER",
  "MEMBER",
  "COLLABORATOR",
  "CONTRIBUTOR",
  "FIRST_TIME_CONTRIBUTOR",
  "FIRST_TIMER",
  "NONE",
] as const;
const TRUSTED: string[] = ASSOCIATIONS.slice(0, 3);

export const githubOptions = z.object({
  associations: z
    .array(z.enum(ASSOCIATIONS))
    .optional()
    .describe("Whose comments and reviews are heard. Default: OWNER, MEMBER, COLLABORATOR."),
  allowBots: z.boolean().default(false).describe("Hears other bots too. The gateway never hears itself."),
});

export type GithubOptions = z.output<typeof githubOptions> & { allowFrom?: string[] };

export interface GithubTarget {
  repo: string;
  /** An issue or a pull request. */
  number?: number;
  installation?: number;
  /** A push, as "before...after". */
  range?: string;
}

export function destinationOf({ repo, number }: GithubTarget): string {
  return (number ? joinKey("#", repo, number) : joinKey("#", repo)).toLowerCase();
}

export function verify(request: InboundRequest, context: ProviderContext): Verdict {
  const expected = `sha256=${hmacSha256(requireSecret(context, "GITHUB_WEBHOOK_SECRET"), request.body).toString("hex")}`;
  if (safeEqual(request.headers["x-hub-signature-256"], expected)) return "verified";
  return {
    rejected:
      "The signature is missing or does not match. Check that GITHUB_WEBHOOK_SECRET is the webhook's secret.",
  };
}

/** Payloads differ by event, so a field that has another shape is just absent. */
function lenient<T extends z.ZodType>(schema: T): z.ZodCatch<z.ZodOptional<T>> {
  return schema.optional().catch(undefined);
}

const text = lenient(z.string());
const written = lenient(
  z.object({ number: lenient(z.number()), title: text, body: text, author_association: text }),
);
const payload = z.object({
  action: text,
  ref: text,
  before: text,
  after: text,
  hook_id: lenient(z.number()),
  sender: lenient(z.object({ login: z.string(), type: text })),
  repository: lenient(z.object({ id: z.number(), full_name: z.string() })),
  installation: lenient(z.object({ id: z.number() })),
  issue: written,
  pull_request: written,
  comment: written,
  review: written,
});

type Payload = z.output<typeof payload>;

const appLogins = new LRUCache<string, string>({ max: 100 });

async function ownLogin(context: ProviderContext): Promise<string | undefined> {
  const id = context.secret("GITHUB_APP_ID") ?? "";
  if (isApp(context) && !appLogins.has(id))
    appLogins.set(id, `${(await (await appClient(context)).apps.getAuthenticated()).data?.slug}[bot]`);
  return appLogins.get(id);
}

async function authorFault(
  name: string,
  body: Payload,
  { options }: Listener<GithubOptions>,
  context: ProviderContext,
): Promise<string | undefined> {
  const own = "The gateway itself wrote it.";
  const remark = body.comment ?? body.review;
  if (markOf(name === "issues.opened" ? body.issue?.body : remark?.body)) return own;
  if (body.sender?.type === "Bot") {
    if (!options.allowBots) return "It comes from a bot. Set trigger.allowBots to hear other bots.";
    return body.sender.login === (await ownLogin(context)) ? own : undefined;
  }
  // Anyone can comment on a public repository. A list of senders is a decision of its own.
  const heard: string[] | undefined = options.associations ?? (options.allowFrom ? undefined : TRUSTED);
  const association = remark?.author_association ?? "NONE";
  if (!remark || !heard || heard.includes(association)) return undefined;
  return `Its author is ${association} to the repository, and only ${heard.join(", ")} are heard. Change that with trigger.associations.`;
}

export async function parse(
  request: InboundRequest,
  context: TriggerContext<GithubOptions>,
): Promise<Parsed<GithubTarget>> {
  const raw = request.body.toString();
  const json = context.parseJson(
    isForm(request) && !raw.startsWith("{") ? String(formFields(raw).payload ?? "") : raw,
  );
  const body = validate(payload, json, "The GitHub event");
  const kind = validate(z.string().min(1), request.headers["x-github-event"], "The X-GitHub-Event header");
  const { repository, sender } = body;
  const hook = body.hook_id ?? request.headers["x-github-hook-id"];
  const isRepoHook =
    (request.headers["x-github-hook-installation-target-type"] ?? "repository") === "repository";
  const note = hook && repository && isRepoHook ? `${repository.full_name} ${hook}` : undefined;
  if (kind === "ping") return { ignore: "GitHub checked the webhook.", name: kind, note };

  const name = body.action ? `${kind}.${body.action}` : kind;
  const subject = body.issue ?? body.pull_request;
  const about = {
    name,
    sender: sender?.login ?? "unknown",
    summary: body.comment?.body ?? subject?.title ?? body.ref ?? repository?.full_name ?? "",
  };
  const listener = context.listeners[0] as Listener<GithubOptions>;
  const ignore = await authorFault(name, body, listener, context);
  if (ignore) return { ...about, ignore, note };

  const range = kind === "push" ? `${body.before}...${body.after}` : undefined;
  const target = repository && {
    repo: repository.full_name,
    number: subject?.number,
    installation: body.installation?.id,
    range,
  };
  const thread = subject?.number ?? (range && body.ref);
  const delivery = request.headers["x-github-delivery"];
  return {
    agent: listener.agent,
    note,
    event: {
      ...about,
      isFromBot: sender?.type === "Bot",
      isAnonymous: !sender,
      // The delivery id is outside the signature, so a replay could change it, but not the body.
      dedupeKeys: [createHash("sha256").update(request.body).digest("hex"), ...(delivery ? [delivery] : [])],
      retryIfFailed: true,
      conversation: repository && thread ? joinKey(":", repository.id, thread) : undefined,
      // Added in place, since copying a payload of many keys would hold up other requests.
      variables: { event: Object.assign(json as object, { github_event: name }) },
      replyTo: target && { destination: destinationOf(target), target },
    },
  };
}
