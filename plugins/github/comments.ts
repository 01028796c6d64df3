import { z } from "zod";
import {
  type Output,
  outsideCode,
  type Send,
  splitMarkdown,
  ZERO_WIDTH_SPACE,
} from "../../src/plugin/index.js";
import { destinationOf, type GithubTarget, locate, numberOf } from "./target.js";
import type { GithubPayload } from "./transport.js";

/** GitHub's 65,536, less room for the mark. */
export const BODY_LIMIT = 65_000;

export function withoutTeamPings(markdown: string): string {
  return outsideCode(markdown, (prose) =>
    prose.replace(/(?<![\w/])@(?=[\w-]+\/[\w-])/g, `@${ZERO_WIDTH_SPACE}`),
  );
}

export function comments(text: string, place: GithubTarget): Send<GithubPayload>[] {
  if (!place.discussion && !place.commit) numberOf(place);
  const parts = splitMarkdown(withoutTeamPings(text), BODY_LIMIT);
  return parts.map((body) => ({
    destination: destinationOf(place),
    text: body,
    payload: { ...place, kind: "comment", body },
  }));
}

const config = z.object({
  token: z.string().optional(),
  repo: z.string().optional(),
  number: z.union([z.string(), z.int()]).optional(),
});

const comment: Output<z.output<typeof config>, GithubTarget, GithubPayload> = {
  config,
  plan: (text, { repo, number }, { target }) =>
    comments(text, locate({ repo, number: Number(number) || undefined }, target)),
};

export const outputs = { comment };
