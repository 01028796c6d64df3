// What the gateway's reviews have said on a pull request. GitHub itself is the record, so it outlives the agent's memory.
// Hidden comments in a review name the commit that was read, and the code that each finding is about.

import { createHash } from "node:crypto";
import type { ProviderContext } from "../../../src/plugin/index.js";
import { ownLogin, repoClient, splitRepo } from "../api.js";
import { ownMarkOf } from "../marker.js";
import { type GithubTarget, numberOf } from "../target.js";

export interface Finding {
  path: string;
  line?: number;
  body: string;
  /** Stands for the text of its line, which stays the same when the line moves. Missing outside the diff. */
  code?: string;
}

export interface Said {
  /** Oldest first. */
  reviews: { summary: string; read: string }[];
  findings: (Finding & { thread?: number; replies?: string[] })[];
}

const READ_MARK = /<!-- swarmlord-read:(\w+) -->/;
const FINDING_MARK = /<!-- swarmlord-finding:(\w*) -->/;
const LISTED_FINDING = new RegExp(
  String.raw`^\*\*\x60(.+?)(?::(\d+))?\x60\*\*\n([\s\S]*?)${FINDING_MARK.source}`,
  "gm",
);

export function codeOf(text: string): string {
  return createHash("sha256").update(text.replace(/\s/g, "")).digest("hex").slice(0, 12);
}

export function withoutMarks(body: string): string {
  return body.replace(/<!-- swarmlord[\w:-]* -->/g, "").trim();
}

export function lineCommentOf({ body, code = "" }: Finding): string {
  return `${body}\n\n<!-- swarmlord-finding:${code} -->`;
}

/** A review's own text, with the findings that are on no line. */
export function reviewBodyOf(summary: string, read: string, listed: Finding[]): string {
  const items = listed.map((finding) => {
    const place = `${finding.path}${finding.line ? `:${finding.line}` : ""}`.replace(/[`\n]/g, " ");
    return `**\`${place}\`**\n${lineCommentOf(finding)}`;
  });
  return [summary, `<!-- swarmlord-read:${read} -->`, ...items].join("\n\n");
}

export function findingsListedIn(body: string): Finding[] {
  const [, , listed = ""] = body.split(READ_MARK);
  return [...listed.matchAll(LISTED_FINDING)].map(([, path = "", line, text = "", code]) => ({
    path,
    line: Number(line) || undefined,
    body: text.trim(),
    code: code || undefined,
  }));
}

export interface LineRemark {
  id: number;
  inReplyTo?: number;
  path: string;
  line?: number;
  body: string;
  isOwn: boolean;
  /** As a model is shown it, with its author. */
  spoken: string;
}

export async function remarksOnLines(context: ProviderContext, place: GithubTarget): Promise<LineRemark[]> {
  const { pulls, paginate } = await repoClient(context, place);
  const address = { ...splitRepo(place.repo), pull_number: numberOf(place), per_page: 100 };
  const [login, comments] = await Promise.all([
    ownLogin(context),
    paginate(pulls.listReviewComments, address),
  ]);
  return comments.map((comment) => {
    const { id, in_reply_to_id, path, line, original_line, body, user } = comment;
    const isOwn = Boolean(ownMarkOf(comment, login));
    const spoken = `${isOwn ? "you" : user?.login}: ${withoutMarks(body)}`;
    const inReplyTo = in_reply_to_id ? Number(in_reply_to_id) : undefined;
    return { id: Number(id), inReplyTo, path, line: line ?? original_line, body, isOwn, spoken };
  });
}

export async function saidOn(context: ProviderContext, place: GithubTarget): Promise<Said> {
  const { pulls, paginate } = await repoClient(context, place);
  const address = { ...splitRepo(place.repo), pull_number: numberOf(place), per_page: 100 };
  const [login, all] = await Promise.all([ownLogin(context), paginate(pulls.listReviews, address)]);
  const own = all.filter((review) => ownMarkOf(review, login) && READ_MARK.test(review.body));
  const remarks = own.length > 0 ? await remarksOnLines(context, place) : [];
  const onLines = remarks
    .filter(({ isOwn, body }) => isOwn && FINDING_MARK.test(body))
    .map(({ id, path, line, body }) => ({
      path,
      line,
      body: withoutMarks(body),
      code: FINDING_MARK.exec(body)?.[1] || undefined,
      thread: id,
      replies: remarks.filter(({ inReplyTo }) => inReplyTo === id).map(({ spoken }) => spoken),
    }));
  return {
    reviews: own.map(({ body }) => {
      const [summary = "", read = ""] = body.split(READ_MARK);
      return { summary: summary.trim(), read };
    }),
    findings: [...own.flatMap(({ body }) => findingsListedIn(body)), ...onLines],
  };
}
