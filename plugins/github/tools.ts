import { z } from "zod";
import { toolDefiner } from "../../src/plugin/index.js";
import { repoClient, splitRepo } from "./api.js";
import { BODY_LIMIT, comments, withoutTeamPings } from "./comments.js";
import { readDiff } from "./diffs/read.js";
import { destinationOf, type GithubTarget, numberOf, reachable, where } from "./target.js";
import type { GithubPayload } from "./transport.js";

const tool = toolDefiner<GithubTarget, GithubPayload>();

export const tools = [
  tool({
    name: "github_comment",
    description: "Comments on an issue or a pull request. By default it answers where the event happened.",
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
      repo: where.repo,
    }),
    plan({ title, body, labels, repo }, context) {
      const { repo: name, installation } = reachable({ repo }, context);
      const place = { repo: name, installation };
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
    description:
      "Reads the changes of a pull request, or of the push or commit that triggered this run. A large one comes in pages.",
    scope: "read",
    input: z.object({
      page: z.int().positive().optional(),
      path: z.string().optional().describe("Only this file, or this folder."),
      ...where,
    }),
    read: (input, context) => readDiff(context, reachable(input, context), input),
  }),
];
