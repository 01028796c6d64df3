import { z } from "zod";
import {
  earliestSendTime,
  InputError,
  type Output,
  outsideCode,
  type PluginToolContext,
  type Send,
  scrubbed,
  splitMarkdown,
  type Transport,
  toolDefiner,
  whileRecent,
  ZERO_WIDTH_SPACE,
} from "../../src/plugin/index.js";
import { repoClient, splitRepo } from "./api.js";
import { destinationOf, type GithubTarget } from "./inbound.js";
import { marked, markOf } from "./marker.js";

export type GithubPayload = GithubTarget &
  (
    | { kind: "comment"; body: string }
    | { kind: "issue"; title: string; body: string; labels?: string[] }
    | { kind: "labels"; labels: string[] }
  );

/** GitHub's 65,536, less room for the mark. */
const BODY_LIMIT = 65_000;
const DIFF_LIMIT = 300_000;

function withoutTeamPings(markdown: string): string {
  return outsideCode(markdown, (prose) =>
    prose.replace(/(?<![\w/])@(?=[\w-]+\/[\w-])/g, `@${ZERO_WIDTH_SPACE}`),
  );
}

function locate(named: { repo?: string; number?: number }, target: GithubTarget | undefined): GithubTarget {
  const repo = named.repo ?? target?.repo;
  if (!repo) throw new InputError("This run did not come from a repository, so name one as repo.");
  splitRepo(repo);
  const isTriggering = repo.toLowerCase() === target?.repo.toLowerCase();
  return isTriggering ? { ...target, number: named.number ?? target.number } : { repo, number: named.number };
}

function numberOf({ number }: GithubTarget): number {
  if (!number) throw new InputError("This event has no issue or pull request, so give a number.");
  return number;
}

function comments(text: string, place: GithubTarget): Send<GithubPayload>[] {
  numberOf(place);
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

/** The triggering issue, or its repository for what has no issue. A repository in `allowTo` opens all of it. */
function reachable(
  named: { repo?: string; number?: number },
  { target, allowTo }: PluginToolContext<GithubTarget>,
): GithubTarget {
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

const tool = toolDefiner<GithubTarget, GithubPayload>();
const repo = z.string().optional().describe("owner/name. Default: the triggering repository.");
const where = {
  repo,
  number: z.int().positive().optional().describe("Default: the triggering issue or pull request."),
};

export const tools = [
  tool({
    name: "github_comment",
    description: "Comments on an issue or a pull request.",
    scope: "write",
    sends: "message",
    input: z.object({ body: z.string().min(1).describe("Markdown."), ...where }),
    plan: (input, context) => comments(input.body, reachable(input, context)),
  }),
  tool({
    name: "github_create_issue",
    description: "Opens a new issue.",
    scope: "write",
    sends: "action",
    input: z.object({
      title: z.string().min(1).max(256),
      body: z.string().max(BODY_LIMIT).default(""),
      labels: z.array(z.string()).optional(),
      repo,
    }),
    plan({ title, body, labels, repo }, context) {
      const place = { ...reachable({ repo }, context), number: undefined };
      return [
        {
          destination: destinationOf(place),
          text: title,
          payload: { ...place, kind: "issue", title, body: withoutTeamPings(body), labels },
        },
      ];
    },
  }),
  tool({
    name: "github_add_labels",
    description: "Adds labels to an issue or a pull request.",
    scope: "write",
    sends: "action",
    input: z.object({ labels: z.array(z.string().min(1)).min(1), ...where }),
    plan({ labels, ...named }, context) {
      const place = reachable(named, context);
      return [
        {
          destination: destinationOf(place),
          text: `[labels ${labels.join(", ")}]`,
          payload: { ...place, number: numberOf(place), kind: "labels", labels },
        },
      ];
    },
  }),
  tool({
    name: "github_get_issue",
    description: "Reads an issue or a pull request, with its first 100 comments.",
    scope: "read",
    input: z.object(where),
    async read(input, context) {
      const place = reachable(input, context);
      const { issues } = await repoClient(context, place);
      const address = { ...splitRepo(place.repo), issue_number: numberOf(place) };
      const [{ data: issue }, { data: remarks }] = await Promise.all([
        issues.get(address),
        issues.listComments({ ...address, per_page: 100 }),
      ]);
      const labels = issue.labels.map((label) => (typeof label === "string" ? label : label.name));
      const { number, title, state, body } = issue;
      return {
        number,
        title,
        state,
        author: issue.user?.login,
        labels,
        body,
        comments: remarks.map(({ user, body }) => ({ author: user?.login, body })),
      };
    },
  }),
  tool({
    name: "github_get_diff",
    description: "Reads the changes of a pull request, or of the push that triggered this run.",
    scope: "read",
    input: z.object(where),
    async read(input, context) {
      const place = reachable(input, context);
      const client = await repoClient(context, place);
      const address = { ...splitRepo(place.repo), mediaType: { format: "diff" } };
      const { data } = await (place.range && !place.number
        ? client.repos.compareCommitsWithBasehead({ ...address, basehead: place.range })
        : client.pulls.get({ ...address, pull_number: numberOf(place) }));
      const body: unknown = data;
      const diff =
        body instanceof ArrayBuffer
          ? Buffer.from(body).toString()
          : typeof body === "string"
            ? body
            : JSON.stringify(body);
      if (diff.length <= DIFF_LIMIT) return diff;
      return `${scrubbed(context, diff.slice(0, DIFF_LIMIT), { isCut: true })}\n[The diff was cut here.]`;
    },
  }),
];

interface Written {
  id: number;
  body?: string | null;
  html_url: string;
  created_at: string;
}

async function* itemsOf(pages: AsyncIterable<{ data: Written[] }>): AsyncGenerator<Written> {
  for await (const { data } of pages) yield* data;
}

export const transport: Transport<GithubPayload> = {
  async send(payload, context) {
    const { issues } = await repoClient(context, payload, context.config.token);
    const address = splitRepo(payload.repo);
    if (payload.kind === "labels") {
      await issues.addLabels({ ...address, issue_number: numberOf(payload), labels: payload.labels });
      return {};
    }
    const body = marked(payload.body, context.deliveryId);
    if (payload.kind === "issue") {
      const { data } = await issues.create({
        ...address,
        title: payload.title,
        body,
        labels: payload.labels,
      });
      return { id: String(data.id), details: { number: data.number, url: data.html_url } };
    }
    const { data } = await issues.createComment({ ...address, issue_number: numberOf(payload), body });
    return { id: String(data.id), details: { url: data.html_url } };
  },

  async find(payload, context) {
    if (payload.kind === "labels") return "resend";
    const { paginate, issues } = await repoClient(context, payload, context.config.token);
    const query = {
      ...splitRepo(payload.repo),
      since: earliestSendTime(context).toISOString(),
      per_page: 100,
    };
    const candidates =
      payload.kind === "issue"
        ? whileRecent(
            itemsOf(
              paginate.iterator(issues.listForRepo, {
                ...query,
                state: "all",
                sort: "created",
                direction: "desc",
              }),
            ),
            ({ created_at }) => Date.parse(created_at),
            context,
          )
        : itemsOf(paginate.iterator(issues.listComments, { ...query, issue_number: numberOf(payload) }));
    // Nobody can know a delivery's id before it is posted, so the mark alone proves that it was.
    for await (const { id, body, html_url } of candidates)
      if (markOf(body) === context.deliveryId) return { id: String(id), details: { url: html_url } };
    return "resend";
  },
};
