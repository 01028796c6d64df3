// The tools of the scope `review`, which an agent has only if it asks for them.

import { z } from "zod";
import {
  AlreadySaid,
  InputError,
  type ProviderContext,
  ProviderError,
  type Send,
  scrubbed,
  toolDefiner,
} from "../../../src/plugin/index.js";
import { repoClient, splitRepo } from "../api.js";
import { BODY_LIMIT, comments, withoutTeamPings } from "../comments.js";
import { cutLine, PAGE_CHARACTERS } from "../diffs/pages.js";
import { destinationOf, type GithubTarget, numberOf, reachable, where } from "../target.js";
import type { GithubPayload } from "../transport.js";
import type { Remark } from "./place.js";
import { type Draft, NOTHING_NEW, prepareReview } from "./prepare.js";
import { reviewBodyOf, withoutMarks } from "./said.js";

const MOST_COMMENTS = 50;
/** For the hidden comments, which are written once the lines are known. */
const ROOM_FOR_MARKS = 2000;

const tool = toolDefiner<GithubTarget, GithubPayload>();
const lineNumber = z.int().positive().optional();
const remark = z.object({
  path: z.string().min(1),
  line: lineNumber.describe(
    "As github_get_diff numbers it; the last line of a range. Leave it out for the whole file.",
  ),
  start_line: lineNumber.describe("The first line of a range."),
  side: z.enum(["LEFT", "RIGHT"]).optional().describe('LEFT for a "-" line. Default: RIGHT.'),
  body: z.string().trim().min(1).describe("Markdown. A ```suggestion block replaces exactly these lines."),
});

/**
 * A review is all the answer that an event of its pull request needs. But a question on a line, which may be in one run
 * with a push, still needs its own, and whoever asked on the timeline may have asked for more.
 */
function standingOf(place: GithubTarget): Send["standing"] {
  if (place.thread) return "aside";
  return place.head ? "whole" : undefined;
}

/** The remarks that have not been made before. If GitHub is down the review is queued all the same, and checked later. */
async function newRemarks(context: ProviderContext, draft: GithubTarget & Draft): Promise<Remark[]> {
  const review = await prepareReview(context, draft).catch((error: unknown) => {
    if (error instanceof ProviderError) return { findings: draft.remarks };
    throw error;
  });
  if (!review)
    throw standingOf(draft) === "whole" ? new AlreadySaid(NOTHING_NEW) : new InputError(NOTHING_NEW);
  return review.findings;
}

function numberedFrom(context: ProviderContext, content: string, from: number): string {
  const lines = content.replace(/\n$/, "").split("\n");
  let shown = "";
  for (let number = from; number <= lines.length; number++) {
    if (shown.length > PAGE_CHARACTERS)
      return `${shown}[It has ${lines.length} lines. Go on from line ${number}.]`;
    shown += `${number} ${cutLine(context, lines[number - 1] ?? "")}\n`;
  }
  return shown || `It has only ${lines.length} lines.`;
}

export const reviewTools = [
  tool({
    name: "github_review",
    description:
      "Posts one review of a pull request, with comments on lines. Call it once, last, with all of your findings. " +
      "A comment on a line outside the diff goes in the review's body, and one that you have made before is left out.",
    scope: "review",
    isOptIn: true,
    alsoDoes: ["github_comment"],
    sends: "message",
    input: z.object({
      body: z
        .string()
        .trim()
        .min(1)
        .describe("A short summary, in Markdown. It does not repeat the comments."),
      comments: z.array(remark).max(MOST_COMMENTS).default([]),
      commit: z
        .string()
        .regex(/^[0-9a-f]{7,64}$/)
        .optional()
        .describe("The commit that github_get_diff named. Always give it, since lines move with each push."),
      ...where,
    }),
    async plan(input, context) {
      const place = reachable(input, context);
      const clean = (text: string): string => withoutTeamPings(withoutMarks(text));
      const summary = clean(input.body);
      const remarks = input.comments.map((comment) => ({ ...comment, body: clean(comment.body) }));
      // Any comment may end up in the body, so all of them must fit there.
      const excess = reviewBodyOf(summary, "", remarks).length + ROOM_FOR_MARKS - BODY_LIMIT;
      if (excess > 0)
        throw new InputError(`The review is too long for GitHub. Shorten it by ${excess} characters.`);
      const draft = {
        ...place,
        number: numberOf(place),
        summary,
        remarks,
        read: input.commit ?? place.head,
        isReadGuessed: !input.commit,
      };
      const said = (await newRemarks(context, draft)).map(
        ({ path, line, body }) => `${path}${line ? `:${line}` : ""}: ${body}`,
      );
      const text = [summary, ...said].join("\n\n");
      return [
        {
          destination: destinationOf(place),
          text,
          standing: standingOf(place),
          payload: { ...draft, kind: "review" },
        },
      ];
    },
  }),
  tool({
    name: "github_reply",
    description:
      "Replies in a thread on a line of a pull request. Use it when there are several threads to answer.",
    scope: "review",
    isOptIn: true,
    alsoDoes: ["github_comment"],
    sends: "message",
    input: z.object({
      thread: z.int().positive().describe("The thread's number, as you were shown it."),
      body: z.string().trim().min(1).describe("Markdown."),
      ...where,
    }),
    plan(input, context) {
      const place = reachable(input, context);
      return comments(input.body, { ...place, number: numberOf(place), thread: input.thread });
    },
  }),
  tool({
    name: "github_get_file",
    description: "Reads a file as a pull request leaves it, with line numbers, for the code around a change.",
    scope: "review",
    isOptIn: true,
    input: z.object({
      path: z.string().min(1),
      from: lineNumber.describe("The first line to show."),
      ...where,
    }),
    async read({ path, from = 1, ...named }, context) {
      // A URL would resolve these, and so lead to another part of the API.
      if (path.split(/[/\\]/).includes(".."))
        throw new InputError('Give the path from the repository\'s root, without "..".');
      const place = reachable(named, context);
      const { pulls, repos } = await repoClient(context, place);
      const address = splitRepo(place.repo);
      const ref = (await pulls.get({ ...address, pull_number: numberOf(place) })).data.head.sha;
      const { data } = await repos.getContent({ ...address, path, ref });
      if (Array.isArray(data)) return `It is a folder, with: ${data.map(({ name }) => name).join(", ")}`;
      if (data.type !== "file") return `It is a ${data.type}.`;
      if (data.encoding !== "base64") return `It has ${data.size} bytes, which is too large to read.`;
      const content = Buffer.from(data.content, "base64").toString();
      return content.includes("\0")
        ? "It is a binary file."
        : numberedFrom(context, scrubbed(context, content), from);
    },
  }),
];
