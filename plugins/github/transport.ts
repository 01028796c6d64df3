// Writes on GitHub, which has no idempotency key. Each text ends with its delivery's mark, by which it is found again.

import type { Octokit } from "@octokit/rest";
import {
  earliestSendTime,
  providerTime,
  type Receipt,
  type SendContext,
  type Transport,
  whileRecent,
} from "../../src/plugin/index.js";
import { ownLogin, repoClient, splitRepo } from "./api.js";
import { Discussions } from "./discussions.js";
import { marked, ownMarkOf } from "./marker.js";
import { postReview, reviewReceipt, stageReview } from "./review/post.js";
import type { Draft, Review } from "./review/prepare.js";
import { type GithubTarget, numberOf } from "./target.js";

export type GithubPayload = GithubTarget &
  (
    | { kind: "comment"; body: string }
    | { kind: "issue"; title: string; body: string; labels?: string[] }
    | { kind: "labels"; labels: string[] }
    | ({ kind: "review" } & Draft)
  );

interface Staged {
  review?: Review;
  discussionThread?: string;
}

export interface Written {
  id: number | bigint;
  body?: string | null;
  user?: { login: string } | null;
  html_url: string;
  created_at?: string;
  pull_request_review_id?: number | bigint | null;
}

function receiptOf({ id, html_url, pull_request_review_id: review }: Written): Receipt {
  return { id: String(id), details: { url: html_url, ...(review && { review: Number(review) }) } };
}

async function comment(client: Octokit, place: GithubTarget, body: string): Promise<Written> {
  const fields = { ...splitRepo(place.repo), body };
  const { commit, thread } = place;
  if (commit && !place.number)
    return (await client.repos.createCommitComment({ ...fields, commit_sha: commit })).data;
  const number = numberOf(place);
  if (!thread) return (await client.issues.createComment({ ...fields, issue_number: number })).data;
  return (
    await client.pulls.createReplyForReviewComment({ ...fields, pull_number: number, comment_id: thread })
  ).data;
}

async function* itemsOf(pages: AsyncIterable<{ data: Written[] }>): AsyncGenerator<Written> {
  for await (const { data } of pages) yield* data;
}

/** What has been written where this payload goes. */
function writtenThere(client: Octokit, payload: GithubPayload, context: SendContext): AsyncIterable<Written> {
  const { paginate, issues, pulls, repos } = client;
  const all = { ...splitRepo(payload.repo), per_page: 100 };
  const recent = { ...all, since: earliestSendTime(context).toISOString() };
  if (payload.kind === "issue") {
    const pages = paginate.iterator(issues.listForRepo, {
      ...recent,
      state: "all",
      sort: "created",
      direction: "desc",
    });
    return whileRecent(itemsOf(pages), ({ created_at = "" }) => Date.parse(created_at), context);
  }
  if (payload.commit && !payload.number)
    return itemsOf(paginate.iterator(repos.listCommentsForCommit, { ...all, commit_sha: payload.commit }));
  const number = numberOf(payload);
  if (payload.kind === "review")
    return itemsOf(paginate.iterator(pulls.listReviews, { ...all, pull_number: number }));
  return payload.thread
    ? itemsOf(paginate.iterator(pulls.listReviewComments, { ...recent, pull_number: number }))
    : itemsOf(paginate.iterator(issues.listComments, { ...recent, issue_number: number }));
}

export const transport: Transport<GithubPayload, Staged> = {
  async stage(payload, context) {
    if (payload.kind === "review") return { review: await stageReview(context, payload) };
    if (payload.kind !== "comment" || !payload.discussion?.comment) return undefined;
    const discussions = new Discussions(await repoClient(context, payload, context.config.token), context);
    return { discussionThread: await discussions.threadOf(payload.discussion.comment) };
  },

  async send(payload, context) {
    const client = await repoClient(context, payload, context.config.token);
    const address = splitRepo(payload.repo);
    const { review, discussionThread } = context.staged ?? {};
    if (payload.kind === "review")
      return postReview(client, payload, review ?? (await stageReview(context, payload)), context.deliveryId);
    // `at` is GitHub's own time, by which the events that labels cause are told from later ones.
    if (payload.kind === "labels") {
      const { labels } = payload;
      const { headers } = await client.issues.addLabels({
        ...address,
        issue_number: numberOf(payload),
        labels,
      });
      return { details: { at: new Date(providerTime(context, headers.date)).toISOString() } };
    }
    const body = marked(payload.body, context.deliveryId);
    if (payload.kind === "issue") {
      const { data } = await client.issues.create({
        ...address,
        title: payload.title,
        body,
        labels: payload.labels,
      });
      return {
        id: String(data.id),
        details: { number: data.number, url: data.html_url, at: data.created_at },
      };
    }
    return payload.discussion
      ? new Discussions(client, context).comment(payload.discussion.id, discussionThread, body)
      : receiptOf(await comment(client, payload, body));
  },

  async find(payload, context) {
    if (payload.kind === "labels") return "resend";
    const client = await repoClient(context, payload, context.config.token);
    const { review, discussionThread } = context.staged ?? {};
    if (payload.discussion) {
      const discussions = new Discussions(client, context);
      return (
        (await discussions.find(payload.discussion.id, discussionThread, context.deliveryId)) ?? "resend"
      );
    }
    const login = await ownLogin(context, context.config.token);
    for await (const written of writtenThere(client, payload, context))
      if (ownMarkOf(written, login) === context.deliveryId)
        return review ? reviewReceipt(written, review) : receiptOf(written);
    return "resend";
  },
};
