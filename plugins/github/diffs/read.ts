import type { Octokit } from "@octokit/rest";
import type { ProviderContext } from "../../../src/plugin/index.js";
import { repoClient, splitRepo, unlessRefused } from "../api.js";
import { type GithubTarget, isCommit } from "../target.js";
import { changesOfPull, changesOfPush } from "./changes.js";
import { pageOf } from "./pages.js";

const LONGEST_WHOLE_DIFF = 300_000;

/** Undefined if it is too large, which GitHub says with a 406, or cannot be had for another reason. */
async function wholeDiff(
  client: Octokit,
  { repo, number, range }: GithubTarget,
): Promise<string | undefined> {
  const address = { ...splitRepo(repo), mediaType: { format: "diff" } };
  const request: Promise<{ data: unknown }> | undefined = number
    ? client.pulls.get({ ...address, pull_number: number })
    : range
      ? client.repos.compareCommitsWithBasehead({ ...address, basehead: range })
      : undefined;
  const data = request && (await unlessRefused(request))?.data;
  const diff = data instanceof ArrayBuffer ? Buffer.from(data).toString() : data;
  return typeof diff === "string" && diff.length <= LONGEST_WHOLE_DIFF ? diff : undefined;
}

/** A plain diff where that will do. A reviewer needs line numbers, so it always gets pages. */
export async function readDiff(
  context: ProviderContext,
  place: GithubTarget,
  part: { page?: number; path?: string },
): Promise<string> {
  if (place.range && !isCommit(place.range.split("...")[1]))
    return "This push deleted the branch or the tag, so it has no changes.";
  const client = await repoClient(context, place);
  const whole = !place.isReviewer && !part.page && !part.path && (await wholeDiff(client, place));
  if (whole) return whole;
  return pageOf(
    context,
    await (place.number ? changesOfPull(context, place) : changesOfPush(client, place)),
    part,
  );
}
