// Discussions have no REST API, so they are answered through GraphQL.

import type { Octokit } from "@octokit/rest";
import { type ProviderContext, ProviderError, type Receipt } from "../../src/plugin/index.js";
import { apiUrl } from "./api.js";
import { markOf } from "./marker.js";

interface Answer<Data> {
  data?: Data | null;
  errors?: { type?: string; message: string }[];
}

const RATE_LIMIT_PAUSE_MS = 60_000;

export class Discussions {
  constructor(
    private readonly client: Octokit,
    private readonly context: ProviderContext,
  ) {}

  /** Threads are one level deep, so a reply to a reply goes under the comment that began the thread. */
  async threadOf(comment: string): Promise<string> {
    const { node } = await this.ask<{ node: { replyTo: { id: string } | null } }>(
      "query($id: ID!) { node(id: $id) { ... on DiscussionComment { replyTo { id } } } }",
      { id: comment },
    );
    return node.replyTo?.id ?? comment;
  }

  async comment(discussion: string, thread: string | undefined, body: string): Promise<Receipt> {
    const { addDiscussionComment } = await this.ask<{
      addDiscussionComment: { comment: { id: string; url: string } };
    }>(
      `mutation($id: ID!, $replyTo: ID, $body: String!) {
        addDiscussionComment(input: { discussionId: $id, replyToId: $replyTo, body: $body }) { comment { id url } } }`,
      { id: discussion, replyTo: thread, body },
    );
    const { id, url } = addDiscussionComment.comment;
    return { id, details: { url } };
  }

  async find(
    discussion: string,
    thread: string | undefined,
    deliveryId: string,
  ): Promise<Receipt | undefined> {
    const [type, field] = thread ? ["DiscussionComment", "replies"] : ["Discussion", "comments"];
    const query = `query($id: ID!, $before: String) { node(id: $id) { ... on ${type} {
      written: ${field}(last: 100, before: $before) {
        nodes { id url body viewerDidAuthor } pageInfo { hasPreviousPage startCursor } } } } }`;
    interface Page {
      nodes: { id: string; url: string; body: string; viewerDidAuthor: boolean }[];
      pageInfo: { hasPreviousPage: boolean; startCursor: string };
    }
    for (let before: string | undefined; ; ) {
      const { node }: { node: { written: Page } } = await this.ask(query, {
        id: thread ?? discussion,
        before,
      });
      const { nodes, pageInfo } = node.written;
      const found = nodes.find(({ body, viewerDidAuthor }) => viewerDidAuthor && markOf(body) === deliveryId);
      if (found) return { id: found.id, details: { url: found.url } };
      if (!pageInfo.hasPreviousPage) return undefined;
      before = pageInfo.startCursor;
    }
  }

  /** GraphQL refuses with HTTP 200. An error without a type is a fault on GitHub's side, which may follow a write. */
  private async ask<Data>(query: string, variables: object): Promise<Data> {
    // Enterprise Server has REST at /api/v3 and GraphQL at /api/graphql.
    const url = `${apiUrl(this.context).replace(/\/v3$/, "")}/graphql`;
    const response = await this.client.request({ method: "POST", url, data: { query, variables } });
    const { data, errors: [error] = [] }: Answer<Data> = response.data;
    if (data && !error) return data;
    const reason = `GitHub answered: ${error?.message ?? "nothing"}`;
    if (error?.type?.startsWith("RATE_LIMIT"))
      throw new ProviderError(reason, "unavailable", RATE_LIMIT_PAUSE_MS, "rate_limited");
    throw new ProviderError(
      reason,
      error?.type ? "refused" : "uncertain",
      undefined,
      error?.type?.toLowerCase(),
    );
  }
}
