// Where an event can be answered: an issue or a pull request, a thread on a line, a discussion or a commit.

import { joinKey, type Listener, type ListenerOutput, type ProviderContext } from "../../src/plugin/index.js";
import { isApp } from "./api.js";
import type { Payload } from "./payloads.js";
import { type GithubTarget, isCommit } from "./target.js";

function placeIn(kind: string, body: Payload): Partial<GithubTarget> {
  const { issue, pull_request: pull, discussion, comment, before, after } = body;
  if (kind === "push") {
    // An annotated tag's `after` names the tag, and only `head_commit` its commit.
    const commit = isCommit(after) ? body.head_commit?.id : undefined;
    return {
      range: `${isCommit(before) ? before : (body.repository?.default_branch ?? before)}...${after}`,
      commit,
    };
  }
  if (kind === "commit_comment") return { commit: comment?.commit_id };
  if (discussion?.node_id && discussion.number)
    return { discussion: { id: discussion.node_id, number: discussion.number, comment: comment?.node_id } };
  const isOnLine = kind === "pull_request_review_comment" && body.action !== "deleted";
  const onLine = isOnLine ? comment : undefined;
  return {
    number: (issue ?? pull)?.number,
    head: pull?.head?.sha,
    thread: onLine?.in_reply_to_id ?? onLine?.id,
  };
}

export function targetOf(kind: string, body: Payload, listener: Listener): GithubTarget | undefined {
  if (!body.repository) return undefined;
  return {
    repo: body.repository.full_name,
    installation: body.installation?.id,
    ...placeIn(kind, body),
    ...(body.pull_request || body.issue
      ? { isReviewer: listener.hasTool?.("github_review") || undefined }
      : {}),
  };
}

export function conversationOf(body: Payload, target: GithubTarget | undefined): string | undefined {
  const subject = target?.number ?? target?.discussion?.number ?? (target?.range ? body.ref : target?.commit);
  return body.repository && subject ? joinKey(":", body.repository.id, subject) : undefined;
}

/** An output with a `number`, or with a condition on the event, has been told what to do with other events. */
function commentsOnEvent({ provider, action, config, when }: ListenerOutput): boolean {
  return provider === "github" && action === "comment" && !config.number && !/\bevent\b/.test(when ?? "");
}

function whyNoPlace(
  name: string,
  body: Payload,
  target: GithubTarget | undefined,
  context: ProviderContext,
): string | undefined {
  if (!target?.number && !target?.discussion && !target?.commit)
    return `${name} has no issue, pull request, discussion or commit to comment on`;
  if (/^(issues|discussion)\.(deleted|transferred)$|_comment\.deleted$/.test(name))
    return `What it is about was ${body.action}`;
  if (body.repository?.archived) return "The repository is archived";
  // A person with write access can still comment there, and so can their token.
  if (isApp(context) && (body.issue ?? body.pull_request ?? body.discussion)?.locked)
    return "The conversation is locked, which shuts an App out";
  return undefined;
}

/** Why a run would be paid for and its answer have nowhere to go, if so. */
export function whyUnanswerable(
  name: string,
  body: Payload,
  target: GithubTarget | undefined,
  { outputs = [] }: Listener,
  context: ProviderContext,
): string | undefined {
  const why = outputs.length > 0 && outputs.every(commentsOnEvent) && whyNoPlace(name, body, target, context);
  return why
    ? `${why}, and the agent's only output is a comment. To run it anyway, add another output, or give this one a config.number or a when that reads the event.`
    : undefined;
}
