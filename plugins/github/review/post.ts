import type { Octokit } from "@octokit/rest";
import { type ProviderContext, ProviderError, type Receipt } from "../../../src/plugin/index.js";
import { splitRepo } from "../api.js";
import { marked } from "../marker.js";
import { type GithubTarget, numberOf } from "../target.js";
import { type Draft, NOTHING_NEW, prepareReview, type Review } from "./prepare.js";
import { type Finding, findingsListedIn, lineCommentOf, reviewBodyOf } from "./said.js";

/** Done before each attempt, since someone may push while a review waits in the outbox. */
export async function stageReview(context: ProviderContext, draft: GithubTarget & Draft): Promise<Review> {
  const review = await prepareReview(context, draft);
  if (!review) throw new ProviderError(NOTHING_NEW, "refused");
  return review;
}

/** Tells the model what became of its comments, going by the review as GitHub has it. */
export function reviewReceipt(
  { id, html_url, body }: { id: number | bigint; html_url: string; body?: string | null },
  { findings, repeats, read, head }: Review,
): Receipt {
  const listed = findingsListedIn(body ?? "");
  const places = (some: Finding[]): string[] | undefined =>
    some.length > 0 ? some.map(({ path, line }) => (line ? `${path}:${line}` : path)) : undefined;
  const details = {
    url: html_url,
    commentsOnLines: findings.length - listed.length,
    movedToBodyAsNotInDiff: places(listed),
    leftOutAsSaidBefore: places(repeats),
    newerCommit: read === head ? undefined : head,
  };
  return { id: String(id), details };
}

export async function postReview(
  { pulls }: Octokit,
  place: GithubTarget,
  review: Review,
  deliveryId: string,
): Promise<Receipt> {
  const { summary, read, head, findings } = review;
  const post = async (listed: Finding[], onLines: object): Promise<Receipt> => {
    const body = marked(reviewBodyOf(summary, read, listed), deliveryId);
    const address = { ...splitRepo(place.repo), pull_number: numberOf(place) };
    // Whether a change may be merged is for people to say, and not for a model that reads what strangers wrote.
    const { data } = await pulls.createReview({ ...address, event: "COMMENT", body, ...onLines });
    return reviewReceipt({ ...data, body }, review);
  };
  const comments = findings.flatMap(({ position, ...finding }) =>
    position ? [{ path: finding.path, body: marked(lineCommentOf(finding), deliveryId), ...position }] : [],
  );
  try {
    return await post(
      findings.filter(({ position }) => !position),
      { commit_id: head, comments },
    );
  } catch (error) {
    // A force push in the last moment, or a rule that we do not know. A 422 has made nothing, and names no comment.
    if (!(error instanceof ProviderError && error.errorClass === "http_422")) throw error;
    return post(findings, {});
  }
}
