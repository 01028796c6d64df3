// Where on GitHub an answer or a tool's call goes, and which places an agent may reach.

import { z } from "zod";
import { InputError, joinKey, type PluginToolContext } from "../../src/plugin/index.js";
import { splitRepo } from "./api.js";

export interface GithubTarget {
  repo: string;
  installation?: number;
  /** An issue or a pull request. */
  number?: number;
  /** The pull request's newest commit when the event happened. */
  head?: string;
  /** The first comment of a thread on a line. GitHub takes replies to no other. */
  thread?: number;
  /** A push, as "before...after". */
  range?: string;
  /** The commit that was pushed, or commented on. */
  commit?: string;
  /** `id` and `comment` are GraphQL's ids. */
  discussion?: { id: string; number: number; comment?: string };
  /** The agent can post reviews, so it is shown line numbers and what it has said before. */
  isReviewer?: boolean;
}

export function destinationOf({ repo, number, discussion, commit }: GithubTarget): string {
  const subject = number ?? discussion?.number;
  if (subject) return joinKey("#", repo, subject).toLowerCase();
  return (commit ? joinKey("@", repo, commit) : joinKey("#", repo)).toLowerCase();
}

/** A commit's name of zeros stands for none, as in the `before` of a new branch. */
export function isCommit(sha: string | undefined): sha is string {
  return /[^0]/.test(sha ?? "");
}

interface Named {
  repo?: string;
  number?: number;
}

export const where = {
  repo: z.string().optional().describe("owner/name. Default: the triggering repository."),
  number: z.int().positive().optional().describe("Default: the triggering issue or pull request."),
};

export function locate({ repo: named, number }: Named, target: GithubTarget | undefined): GithubTarget {
  const repo = named ?? target?.repo;
  if (!repo) throw new InputError("This run did not come from a repository, so name one as repo.");
  splitRepo(repo);
  if (repo.toLowerCase() !== target?.repo.toLowerCase()) return { repo, number };
  if (!number || number === target.number) return target;
  return { repo: target.repo, installation: target.installation, number, isReviewer: target.isReviewer };
}

export function numberOf({ number }: GithubTarget): number {
  if (!number) throw new InputError("This event has no issue or pull request, so give a number.");
  return number;
}

/** The triggering issue, or its repository for what has no issue. A repository in `allowTo` opens all of it. */
export function reachable(named: Named, { target, allowTo }: PluginToolContext<GithubTarget>): GithubTarget {
  const place = locate(named, target);
  const spellings = [
    destinationOf(place),
    place.repo.toLowerCase(),
    `${splitRepo(place.repo).owner.toLowerCase()}/*`,
    "*",
  ];
  const isTriggering = place.repo === target?.repo && (place.number === target.number || !target.number);
  if (isTriggering || allowTo.some((allowed) => spellings.includes(allowed.toLowerCase()))) return place;
  throw new InputError(
    `You may not use ${destinationOf(place)}. Only what triggered this run, and the agent's allowTo, are open to you.`,
  );
}
