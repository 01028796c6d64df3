import type { UnsignedRequest } from "../../../src/plugin/index.js";
import { type Payload, payload } from "../payloads.js";
import type { Repository } from "./repository.js";

/** Larger bodies are tests of size, and mention nothing that is asked for later. */
const LARGEST_BODY = 200_000;

function read(body: string): Payload | undefined {
  try {
    return body.length > LARGEST_BODY ? undefined : payload.parse(JSON.parse(body));
  } catch {
    return undefined;
  }
}

/** Makes the people, commits, threads and discussions of a recorded or hand-written event exist. */
export function learnFrom(repo: Repository, { headers, body }: UnsignedRequest): void {
  const { issue, pull_request: pull, discussion, comment, head_commit, after, sender } = read(body) ?? {};
  // A hand-written event often leaves out every association. Its sender is then taken for one of the team.
  if (sender && !body.includes('"author_association"') && !repo.roles.has(sender.login))
    repo.roles.set(sender.login, "write");
  const { history } = repo;
  const subject = issue ?? pull;
  if (subject?.number && subject.locked) repo.locked.add(subject.number);
  const head = pull?.head?.sha;
  if (pull?.number && head && !history.treeOf(head)) {
    const known = repo.pull(pull.number);
    known.head = history.commit([known.head], {}, head);
  }
  const commit = pull ? undefined : (comment?.commit_id ?? head_commit?.id ?? after);
  if (commit && /[^0]/.test(commit) && !history.treeOf(commit)) history.commit([history.main], {}, commit);
  if (discussion?.node_id && discussion.number) repo.discussions.set(discussion.node_id, discussion.number);
  if (!comment) return;

  const { node_id, path = "", in_reply_to_id, body: text = "" } = comment;
  if (discussion && node_id && !repo.discussionComments.some((known) => known.node_id === node_id))
    repo.discussionComments.push(repo.stamped({ node_id, number: discussion.number, body: text }, "sam"));
  if (headers["x-github-event"] !== "pull_request_review_comment") return;
  for (const id of [in_reply_to_id, comment.id]) {
    if (!id || repo.reviewComments.some((known) => known.id === id)) continue;
    const own = id === comment.id ? { body: text, in_reply_to_id } : { body: "An earlier comment." };
    repo.reviewComments.push(repo.stamped({ id, number: pull?.number, path, ...own }, "sam"));
  }
}
