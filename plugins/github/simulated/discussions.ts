// Discussions, which only GitHub's GraphQL API serves. It answers a refusal with HTTP 200 and a list of `errors`.
// The rules are from docs.github.com, "Using the GraphQL API for Discussions". A query is told by its fields, and
// is not checked against GitHub's schema.

import { type Repository, TOKEN_OWNER } from "./repository.js";

interface GraphqlRequest {
  query: string;
  variables: { id: string; body?: string; replyTo?: string; before?: string };
}

const refusal = (type: string, message: string): object => ({ data: null, errors: [{ type, message }] });

export function answerGraphql(repo: Repository, { query, variables }: GraphqlRequest): object {
  const { id, body = "", replyTo, before } = variables;
  const all = repo.discussionComments;
  const comment = all.find(({ node_id }) => node_id === id);
  const number = repo.discussions.get(id) ?? comment?.number;
  if (!number) return refusal("NOT_FOUND", `Could not resolve to a node with the global id of '${id}'`);

  if (query.includes("addDiscussionComment")) {
    const parent = all.find(({ node_id }) => node_id === replyTo);
    if (replyTo && !parent)
      return refusal("NOT_FOUND", `Could not resolve to a node with the global id of '${replyTo}'`);
    // Threads are one level deep.
    if (parent?.replyTo)
      return refusal("UNPROCESSABLE", "Parent comment is already in a thread, cannot reply to it");
    if (!body || body.length > 65_536) return refusal("UNPROCESSABLE", "Body is blank or too long");
    const added = repo.stamped({ number, body, replyTo });
    all.push(added);
    repo.show(`discussion ${number}`, body);
    return { data: { addDiscussionComment: { comment: { id: added.node_id, url: added.html_url } } } };
  }
  if (!query.includes("last: 100"))
    return { data: { node: { replyTo: comment?.replyTo ? { id: comment.replyTo } : null } } };
  const below = all.filter((each) => each.number === number && each.replyTo === comment?.node_id);
  const end = before ? Number(before) : below.length;
  const start = Math.max(0, end - 100);
  const nodes = below.slice(start, end).map(({ node_id, html_url, body, user }) => ({
    id: node_id,
    url: html_url,
    body,
    viewerDidAuthor: user.login === TOKEN_OWNER,
  }));
  return {
    data: {
      node: { written: { nodes, pageInfo: { hasPreviousPage: start > 0, startCursor: String(start) } } },
    },
  };
}
