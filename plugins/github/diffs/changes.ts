// Fetches the files that a pull request, a push or a commit changes.

import type { Octokit } from "@octokit/rest";
import { LRUCache } from "lru-cache";
import { InputError, joinKey, type ProviderContext } from "../../../src/plugin/index.js";
import { apiUrl, repoClient, splitRepo, unlessRefused } from "../api.js";
import { type GithubTarget, numberOf } from "../target.js";
import type { ChangedFile } from "./patch.js";

/** GitHub lists no more for a comparison, or on the first page of a commit. */
const MOST_COMPARED = 300;
const MOST_READINGS = 3;

export interface Changes {
  head: string;
  files: ChangedFile[];
  /** Says what GitHub left out of `files`. */
  missing?: string;
}

export interface PullChanges extends Changes {
  base: string;
}

/** A large pull request takes 30 requests to list, and is read once for each page and again for its review. */
const listings = new LRUCache<string, ChangedFile[]>({
  maxSize: 16_000_000,
  sizeCalculation: (files) => files.reduce((sum, { patch = "" }) => sum + patch.length + 300, 1),
  ttl: 10 * 60_000,
  ttlAutopurge: true,
});

export async function changesOfPull(context: ProviderContext, place: GithubTarget): Promise<PullChanges> {
  const { pulls, paginate } = await repoClient(context, place);
  const address = { ...splitRepo(place.repo), pull_number: numberOf(place) };
  let { data: pull } = await pulls.get(address);
  for (let reading = 1; ; reading++) {
    const [head, base] = [pull.head.sha, pull.base.sha];
    const key = joinKey(" ", apiUrl(context), place.repo, address.pull_number, base, head);
    let files = listings.get(key);
    if (!files) {
      files = await paginate(pulls.listFiles, { ...address, per_page: 100 });
      // The list names no commit, so only a second look shows that nobody pushed while it was read.
      pull = (await pulls.get(address)).data;
      if (pull.head.sha === head) listings.set(key, files);
      else if (reading < MOST_READINGS) continue;
    }
    const unlisted = pull.changed_files - files.length;
    const missing =
      unlisted > 0
        ? `GitHub lists only ${files.length} files, so ${unlisted} more are missing here.`
        : undefined;
    return { head, base, files, missing };
  }
}

function compared(head: string, files: ChangedFile[] = []): Changes {
  const missing = `GitHub lists only ${MOST_COMPARED} files of such a change, so more may be missing here.`;
  return { head, files, missing: files.length >= MOST_COMPARED ? missing : undefined };
}

/** Undefined if GitHub cannot compare them: a commit is gone after a force push, or they share no history. */
export async function changesBetween(
  { repos }: Octokit,
  repo: string,
  base: string,
  head: string,
): Promise<Changes | undefined> {
  const basehead = `${base}...${head}`;
  const found = await unlessRefused(
    repos.compareCommitsWithBasehead({ ...splitRepo(repo), basehead, per_page: 1 }),
  );
  return found && compared(head, found.data.files);
}

export async function changesOfPush(
  client: Octokit,
  { repo, range = "", commit }: GithubTarget,
): Promise<Changes> {
  const [before, after] = range.split("...");
  const whole = before && after && (await changesBetween(client, repo, before, commit ?? after));
  // The first push to the default branch is compared with itself, and a tag with the branch that holds it.
  if (whole && (whole.files.length > 0 || !commit)) return whole;
  const ref = commit ?? after;
  if (!ref) throw new InputError("This event has no pull request, push or commit, so give a number.");
  const last = compared(ref, (await client.repos.getCommit({ ...splitRepo(repo), ref })).data.files);
  const only = range && "GitHub has no comparison for the whole push, so this is only its last commit.";
  return { ...last, missing: [only, last.missing].filter(Boolean).join(" ") };
}
