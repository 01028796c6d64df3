// Fits what a model wrote to the pull request as it is now, which may not be as the model read it.

import type { ProviderContext } from "../../../src/plugin/index.js";
import { repoClient } from "../api.js";
import { changesBetween, changesOfPull } from "../diffs/changes.js";
import type { GithubTarget } from "../target.js";
import { fileAt, followed, isUnmoved, type Position, positionOf, type Remark, spanOf } from "./place.js";
import { isRepeat, saysTheSame } from "./repeats.js";
import { codeOf, type Finding, saidOn } from "./said.js";

export interface Draft {
  summary: string;
  remarks: Remark[];
  /** The commit that the remarks' line numbers belong to. Without one, the newest. */
  read?: string;
  /** The model named no commit, so `read` is only the event's. It may have read the newest instead. */
  isReadGuessed?: boolean;
}

export interface Review {
  summary: string;
  read: string;
  head: string;
  /** One without a position is listed in the review's body. */
  findings: (Finding & { position?: Position })[];
  repeats: Finding[];
}

export const NOTHING_NEW =
  "No review was posted, since your earlier reviews of this pull request say all of this. Do not say it again: finish with NO_REPLY.";

/** Undefined if the draft has nothing that has not been said. */
export async function prepareReview(
  context: ProviderContext,
  draft: GithubTarget & Draft,
): Promise<Review | undefined> {
  const [now, said] = await Promise.all([changesOfPull(context, draft), saidOn(context, draft)]);
  const read = draft.read && !now.head.startsWith(draft.read) ? draft.read : now.head;
  const asRead =
    read === now.head
      ? now
      : await changesBetween(await repoClient(context, draft), draft.repo, now.base, read);

  const review: Review = { summary: draft.summary, read, head: now.head, findings: [], repeats: [] };
  for (const remark of draft.remarks) {
    const file = fileAt(now.files, remark.path);
    const then = spanOf(fileAt(asRead?.files ?? [], remark.path), remark);
    const isInDoubt = draft.isReadGuessed && asRead !== now && !isUnmoved(then, file);
    const meant = isInDoubt ? undefined : then;
    const span = meant && asRead !== now ? followed(meant, file) : meant;
    const position = span && positionOf(span);
    const finding = {
      path: file?.filename ?? remark.path,
      line: position?.line ?? remark.line,
      body: remark.body,
      code: meant && codeOf(meant.lines[meant.to]?.text ?? ""),
      position,
    };
    (isRepeat(finding, said.findings, file) ? review.repeats : review.findings).push(finding);
  }
  const isNew =
    draft.remarks.length > 0
      ? review.findings.length > 0
      : !said.reviews.some(({ summary }) => saysTheSame(summary, draft.summary));
  return isNew ? review : undefined;
}
