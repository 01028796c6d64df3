import { createHash } from "node:crypto";
import { z } from "zod";
import {
  formFields,
  hmacSha256,
  type InboundEvent,
  type InboundRequest,
  isForm,
  type Listener,
  type Parsed,
  type ProviderContext,
  requireSecret,
  safeEqual,
  type TriggerContext,
  type Variables,
  type Verdict,
  validate,
} from "../../src/plugin/index.js";
import { botFault, OWN_WRITING, personIn, strangerFault } from "./authors.js";
import { echoKey } from "./echoes.js";
import type { GithubOptions } from "./options.js";
import { payload } from "./payloads.js";
import { conversationOf, targetOf, whyUnanswerable } from "./places.js";
import { factsOf } from "./prompt.js";
import { destinationOf, type GithubTarget } from "./target.js";

/** GitHub's own ids fit a number, but those in a caller's `client_payload`, `inputs` or `payload` may not. */
const CARRIES_CALLERS_JSON = /_dispatch$|^deployment/;

export function verify(request: InboundRequest, context: ProviderContext): Verdict {
  const expected = `sha256=${hmacSha256(requireSecret(context, "GITHUB_WEBHOOK_SECRET"), request.body).toString("hex")}`;
  if (safeEqual(request.headers["x-hub-signature-256"], expected)) return "verified";
  return {
    rejected:
      "The signature is missing or does not match. Check that GITHUB_WEBHOOK_SECRET is the webhook's secret.",
  };
}

export async function parse(
  request: InboundRequest,
  context: TriggerContext<GithubOptions>,
): Promise<Parsed<GithubTarget>> {
  const raw = request.body.toString();
  const json = context.parseJson(
    isForm(request) && !raw.startsWith("{") ? String(formFields(raw).payload ?? "") : raw,
    { exact: CARRIES_CALLERS_JSON.test(request.headers["x-github-event"] ?? "") },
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
  const subject = body.issue ?? body.pull_request ?? body.discussion;
  const about = {
    name,
    sender: sender?.login ?? "unknown",
    summary: body.comment?.body ?? subject?.title ?? body.ref ?? repository?.full_name ?? "",
  };
  const delivery = request.headers["x-github-delivery"];
  // The delivery id is outside the signature, so a replay could change it, but not the body.
  const dedupeKeys = [
    createHash("sha256").update(request.body).digest("hex"),
    ...(delivery ? [delivery] : []),
  ];
  const ignored = { ...about, dedupeKeys, note };
  const listener = context.listeners[0] as Listener<GithubOptions>;
  const fromBot = await botFault(name, body, listener.options, context);
  if (fromBot) return { ...ignored, ignore: fromBot };
  const echo = await echoKey(name, body, context);
  if (echo) return { ...ignored, ignore: OWN_WRITING, dedupeKeys: [...dedupeKeys, echo] };

  const target = targetOf(kind, body, listener);
  const event: InboundEvent<GithubTarget> = {
    ...about,
    person: personIn(kind, body),
    isFromBot: sender?.type === "Bot",
    isAnonymous: !sender,
    dedupeKeys,
    retryIfFailed: true,
    conversation: conversationOf(body, target),
    variables: {
      // Added in place, since copying a payload of many keys would hold up other requests.
      event: Object.assign(json as object, { github_event: name }),
      facts: factsOf(kind, body.action, json as Variables, context),
    },
    replyTo: target && { destination: destinationOf(target), target },
  };
  const wantsIt = (): boolean => context.passesFilters?.(listener, event) ?? true;
  const unanswerable = whyUnanswerable(name, body, target, listener, context);
  if (unanswerable && wantsIt()) return { ...ignored, ignore: unanswerable };
  const stranger = await strangerFault(body, listener.options, context, wantsIt);
  if (!stranger) return { agent: listener.agent, note, event };
  // Where GitHub could not be asked nothing is decided, so no key is claimed and a redelivery is judged anew.
  if (!stranger.isUnsure) return { ...ignored, ignore: stranger.ignore };
  return { ...about, note, ignore: stranger.ignore, ack: stranger.isPassing ? { status: 503 } : undefined };
}
