import { z } from "zod";
import {
  InputError,
  type Notice,
  type Output,
  type PluginToolContext,
  type Send,
  splitMarkdown,
  toolDefiner,
} from "../../src/plugin/index.js";
import { callLinear } from "./api.js";
import { destinationOf, type LinearTarget, ownerOf, updatesOf } from "./places.js";
import type { LinearPayload } from "./transport.js";

type Context = PluginToolContext<LinearTarget>;

/** Linear documents no limit, so this one is cautious. */
const BODY_LIMIT = 50_000;

/** A `response` or an `error` ends a session, an `elicitation` has it await input, and a `thought` keeps it active. */
const ACTIVITY_OF_NOTICE: Record<Notice, string> = {
  progress: "thought",
  question: "elicitation",
  failure: "error",
  ending: "response",
};

function activity(sessionId: string, type: string, body: string): Send<LinearPayload> {
  const input = { agentSessionId: sessionId, content: { type, body } };
  return {
    destination: destinationOf({ sessionId }),
    text: body,
    payload: { kind: "agentActivityCreate", input },
  };
}

function locate(issue: string | undefined, target: LinearTarget | undefined): LinearTarget {
  if (target && (!issue || [target.issueId, target.identifier].includes(issue))) return target;
  if (!issue) throw new InputError("This run did not come from an issue, so name one.");
  return { issueId: issue };
}

function comments(text: string, place: LinearTarget, notice: Notice = "ending"): Send<LinearPayload>[] {
  const { sessionId, parentId } = place;
  const parts = splitMarkdown(text, BODY_LIMIT);
  if (sessionId) return parts.map((body) => activity(sessionId, ACTIVITY_OF_NOTICE[notice], body));
  const owner = ownerOf(place);
  if (!owner)
    throw new InputError("This run did not come from anything that takes comments, so name an issue.");
  return parts.map((body) => ({
    destination: destinationOf(place),
    text: body,
    payload: { kind: "commentCreate", input: { [owner.key]: owner.id, parentId, body } },
  }));
}

const config = z.object({ api_key: z.string().optional(), issue: z.string().optional() });

const comment: Output<z.output<typeof config>, LinearTarget, LinearPayload> = {
  config,
  plan: (text, { issue }, { target, notice }) => comments(text, locate(issue, target), notice),
};

export const outputs = { comment };

/** The triggering issue, or one that `allowTo` names by itself or by its team's key. */
function reachable(issue: string | undefined, { target, allowTo }: Context): LinearTarget {
  const place = locate(issue, target);
  const spellings = ["*", issue, /^([A-Z][A-Z0-9]*)-\d+$/.exec(issue ?? "")?.[1]];
  if (place === target || allowTo.some((allowed) => spellings.includes(allowed))) return place;
  throw new InputError(
    `You may not use ${issue}. Only the triggering issue, and the agent's allowTo, are open to you.`,
  );
}

function reachableIssue(issue: string | undefined, context: Context): string {
  const { issueId } = reachable(issue, context);
  if (!issueId) throw new InputError("This run did not come from an issue, so name one.");
  return issueId;
}

async function teamIdFor(key: string | undefined, context: Context): Promise<string> {
  const { target, allowTo } = context;
  if (!key && target?.teamId) return target.teamId;
  if (!key && target?.issueId) {
    const query = "query ($id: String!) { issue(id: $id) { team { id } } }";
    return (await callLinear<{ issue: { team: { id: string } } }>(context, query, { id: target.issueId }))
      .issue.team.id;
  }
  const isAllowed =
    key && (allowTo.includes("*") || allowTo.includes(key) || target?.identifier?.startsWith(`${key}-`));
  if (!isAllowed) throw new InputError("Name a team that the agent's allowTo lists, by its key.");
  const { teams } = await callLinear<{ teams: { nodes: { id: string; key: string }[] } }>(
    context,
    "query { teams(first: 250) { nodes { id key } } }",
  );
  const team = teams.nodes.find((candidate) => candidate.key === key);
  if (!team) throw new InputError(`There is no team with the key ${key}.`);
  return team.id;
}

async function stateIdFor(name: string, issueId: string, context: Context): Promise<string> {
  const query = "query ($id: String!) { issue(id: $id) { team { states { nodes { id name } } } } }";
  type Answer = { issue: { team: { states: { nodes: { id: string; name: string }[] } } } };
  const states = (await callLinear<Answer>(context, query, { id: issueId })).issue.team.states.nodes;
  const state = states.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  if (!state) throw new InputError(`The team's states are ${states.map((other) => other.name).join(", ")}.`);
  return state.id;
}

const ISSUE_QUERY = `query ($id: String!) { issue(id: $id) {
  identifier title description priorityLabel url state { name } assignee { name } labels { nodes { name } }
  comments(first: 100) { nodes { body createdAt user { name } } } } }`;

const tool = toolDefiner<LinearTarget, LinearPayload>();
const issue = z.string().optional().describe("Such as ENG-12. Default: the triggering issue.");
const description = z.string().max(BODY_LIMIT).optional().describe("Markdown.");
const priority = z.int().min(0).max(4).optional().describe("1 is urgent, 4 is low, and 0 is none.");

export const tools = [
  tool({
    name: "linear_comment",
    description: "Comments on an issue, or answers where this event happened.",
    scope: "write",
    sends: "message",
    input: z.object({ body: z.string().min(1).describe("Markdown."), issue }),
    plan: (input, context) => comments(input.body, reachable(input.issue, context)),
  }),
  tool({
    name: "linear_create_issue",
    description: "Creates an issue.",
    scope: "write",
    sends: "action",
    input: z.object({
      title: z.string().min(1),
      description,
      priority,
      team: z.string().optional().describe("A team's key. Default: the triggering issue's team."),
    }),
    async plan({ team, ...fields }, context) {
      const teamId = await teamIdFor(team, context);
      return [
        {
          destination: `team ${teamId}`,
          text: fields.title,
          payload: { kind: "issueCreate", input: { ...fields, teamId } },
        },
      ];
    },
  }),
  tool({
    name: "linear_update_issue",
    description: "Changes an issue. Fields that you leave out stay as they are.",
    scope: "write",
    sends: "action",
    overwrites: true,
    input: z.object({
      title: z.string().optional(),
      description,
      priority,
      state: z.string().optional().describe('A state\'s name, such as "Done".'),
      issue,
    }),
    async plan({ issue: named, state, ...fields }, context) {
      const id = reachableIssue(named, context);
      const input = { ...fields, stateId: state && (await stateIdFor(state, id, context)) };
      return [
        {
          destination: updatesOf(id),
          text: JSON.stringify({ ...fields, state }),
          payload: { kind: "issueUpdate", id, input },
        },
      ];
    },
  }),
  tool({
    name: "linear_get_issue",
    description: "Reads an issue, with its comments.",
    scope: "read",
    input: z.object({ issue }),
    read: async (input, context) =>
      (
        await callLinear<{ issue: unknown }>(context, ISSUE_QUERY, {
          id: reachableIssue(input.issue, context),
        })
      ).issue,
  }),
];
