// What a model is shown before an event of a pull request: the thread that a comment is in or, for a reviewer, what
// it has said already and what has changed since.

import {
  type EnrichContext,
  type Enrichment,
  type ProviderContext,
  scrubbed,
  type Variables,
} from "../../../src/plugin/index.js";
import { repoClient } from "../api.js";
import { changesBetween, changesOfPull } from "../diffs/changes.js";
import { essenceOf } from "../diffs/patch.js";
import { payload } from "../payloads.js";
import type { GithubTarget } from "../target.js";
import { remarksOnLines, saidOn } from "./said.js";

const MOST_ITEMS = 60;
const LONGEST_FINDING = 400;
const LONGEST_REPLY = 2000;

/** Each on one line, so that nobody's text can pass for another's. */
function listOf(context: ProviderContext, items: string[], longest: number): string {
  const lines = items.slice(-MOST_ITEMS).map((item) => {
    const text = scrubbed(context, item).replace(/\s+/g, " ");
    return `- ${text.length > longest ? `${text.slice(0, longest).toWellFormed()} [cut]` : text}`;
  });
  return [
    ...(items.length > MOST_ITEMS ? [`[${items.length - MOST_ITEMS} more are left out.]`] : []),
    ...lines,
  ].join("\n");
}

async function threadBefore(
  context: ProviderContext,
  place: GithubTarget,
  commentId: number,
): Promise<string | undefined> {
  const earlier = (await remarksOnLines(context, place))
    .filter(({ id, inReplyTo }) => (inReplyTo ?? id) === place.thread && id < commentId)
    .map(({ spoken }) => spoken);
  if (earlier.length === 0) return undefined;
  return `<earlier_in_thread>\n${listOf(context, earlier, LONGEST_REPLY)}\n</earlier_in_thread>`;
}

/** Compares the pull request's diff then with its diff now. The commits between would also hold the base's work. */
async function changedSince(
  context: ProviderContext,
  place: GithubTarget,
  commit: string,
  when: string,
): Promise<string> {
  const now = await changesOfPull(context, place);
  const then = now.head.startsWith(commit)
    ? now
    : await changesBetween(await repoClient(context, place), place.repo, now.base, commit);
  if (!then) return `GitHub no longer has the commit of ${when}, so what has changed since is not known.`;
  const before = new Map(then.files.map((file) => [file.filename, essenceOf(file)]));
  const kept = new Set(now.files.map(({ filename }) => filename));
  const changed = [
    ...now.files
      .filter((file) => before.get(file.filename) !== essenceOf(file))
      .map(({ filename }) => filename),
    ...[...before.keys()].filter((path) => !kept.has(path)).map((path) => `${path} (no longer changed)`),
  ];
  if (changed.length === 0)
    return `The pull request changes the same lines as at ${when}, as after a rebase, a merge from its base or an empty push.`;
  const doubt = then.missing ? ", or GitHub lists too few of that commit's files to tell" : "";
  return `These files' changes differ from those at ${when}${doubt}:\n${listOf(context, changed, LONGEST_FINDING)}`;
}

async function reviewSoFar(
  context: ProviderContext,
  place: GithubTarget,
  before: string | undefined,
): Promise<string> {
  const { reviews, findings } = await saidOn(context, place);
  const said = [
    ...reviews.map(({ summary }) => `summary: ${summary}`),
    ...findings.flatMap(({ path, line, body, thread, replies = [] }) => [
      `${path}${line ? `:${line}` : ""}${thread ? ` (thread ${thread})` : ""}: ${body}`,
      ...replies.slice(-2).map((reply) => `reply to that from ${reply}`),
    ]),
  ];
  const last = reviews.at(-1)?.read;
  const since = last ?? before;
  return [
    last &&
      `<already_said>\nYour earlier reviews said this. Do not repeat it.\n${listOf(context, said, LONGEST_FINDING)}\n</already_said>`,
    since && (await changedSince(context, place, since, last ? "your last review" : "the push before")),
  ]
    .filter(Boolean)
    .join("\n\n");
}

export async function enrich(
  { variables, target }: { variables: Variables; target?: GithubTarget },
  context: EnrichContext,
): Promise<Enrichment> {
  if (!target?.thread && !target?.isReviewer) return {};
  const { comment, review, pull_request, before } = payload.parse(variables.event);
  if (target.thread) {
    const isReply = comment?.id && comment.in_reply_to_id && !context.hasOwnPrompt;
    return { background: isReply ? await threadBefore(context, target, comment.id ?? 0) : undefined };
  }
  return {
    background: pull_request && !comment && !review ? await reviewSoFar(context, target, before) : undefined,
  };
}
