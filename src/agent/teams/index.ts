// Lets agents hand work to each other, in sequence, in parallel, in a loop, as tools or on another server. A whole
// team is one run with one journal. Each child's steps are kept under a key that starts with its place in the team.

import type { Revision } from "../../platform/config/agent-definition.js";
import { MAX_DEPTH } from "../../platform/config/check-team.js";
import { agentFor, isOnlyForOthers, OWN_PROVIDERS } from "../../platform/config/people.js";
import type { TeamConfig } from "../../platform/config/team-schema.js";
import { isOnlyOnOtherWaysIn } from "../../platform/config/tool-selection.js";
import { withDeadline } from "../../platform/deadline.js";
import { formatDuration } from "../../plugin/duration.js";
import { judgeCalls, missedOf } from "../expected-tools.js";
import { RunFailure } from "../failure.js";
import type { Answer } from "../loop.js";
import type { AgentType, Member, Placement, RunChild, Task } from "../member.js";
import { assistantSays } from "../messages.js";
import { appOwner } from "../state.js";
import { openScratchWorkspace, openWorkspace } from "../workspace/open-workspace.js";
import { converseOrHandOver } from "./handover.js";
import { remote } from "./remote.js";
import { runner } from "./runner.js";
import { conditional, loop, parallel, sequential } from "./workflows.js";

const TYPES: Record<TeamConfig["type"], AgentType> = {
  llm: converseOrHandOver,
  sequential,
  parallel,
  loop,
  conditional,
  runner,
  remote,
};

/** Runs one agent of any type, and holds it to its `expectedTools`. */
export async function runMember(member: Member, task: Task): Promise<Answer> {
  const { config } = member.revision;
  const { onMissedExpectedTool, type } = config;
  const expectedTools = config.expectedTools.filter(
    (tool) => !isOnlyForOthers(tool, config) && !isOnlyOnOtherWaysIn(tool, config, member.team.kit.plugins),
  );
  const owed = [...new Set([...task.owed, ...(onMissedExpectedTool === "retry" ? expectedTools : [])])];
  const answer = await TYPES[type](member, { ...task, owed }, runChild);
  if (type !== "llm") member.messages.push(assistantSays(answer.text));
  if (answer.transferTo || expectedTools.length === 0) return answer;
  await member.team.host.journal.step(`${member.scope}expected`, async () => ({
    expected: expectedTools,
    missed: missedOf(expectedTools, answer.calls),
  }));
  return {
    ...answer,
    warnings: [...judgeCalls({ ...config, expectedTools }, answer.calls), ...answer.warnings],
  };
}

/** A deployed child keeps the revision that it began with, like the run itself. */
async function revisionOf({ revision, team }: Member, name: string, scope: string): Promise<Revision> {
  const { stores } = team.kit;
  const inline = revision.members.get(name);
  const { revision: number } = await team.host.journal.step(`${scope}agent`, async () => {
    const deployed = stores.deployed(name);
    if (!inline && !deployed) throw new RunFailure(`The agent ${name} is no longer deployed.`);
    return { name, revision: inline ? undefined : deployed?.revision };
  });
  const child = number ? await stores.revision(name, number) : { ...revision, ...inline };
  const own = agentFor(team.cause.person, child, team.kit.plugins);
  // The run still belongs to the agent that was triggered, so that agent's approvers, limits and outputs apply.
  const { approvers, rateLimit, outputs } = revision.config;
  // A child writes for the channel that the run came from. Where there is none, a deployed child has its own.
  const isFromChannel = !OWN_PROVIDERS.includes(team.cause.provider);
  const { trigger } = inline || isFromChannel ? revision.config : own.config;
  const { alerts } = inline ? revision.config : own.config;
  return {
    ...own,
    config: { ...own.config, approvers, rateLimit, outputs, trigger, alerts, caller: revision.config },
  };
}

async function place(parent: Member, name: string, task: Task, { at, as }: Placement): Promise<Member> {
  const { kit, runId, cause } = parent.team;
  const scope = `${parent.scope}${name}@${at}/`;
  const revision = await revisionOf(parent, name, scope);
  const stateOwners = { ...parent.stateOwners, "app:": appOwner(revision.config.name) };
  const child = {
    ...parent,
    stateOwners,
    revision,
    scope,
    path: [...parent.path, name],
    messages: as === "handover" ? parent.messages : [task.message],
  };
  if (as === "isolated") {
    const owner = `scratch:${runId}:${scope}`;
    const workspace = openScratchWorkspace(kit, revision, owner);
    return {
      ...child,
      history: [],
      workspace,
      stateOwners: { ...stateOwners, "": owner, "temp:": `${owner}temp` },
    };
  }
  const personId = cause.keepsPeopleApart ? cause.person.id : undefined;
  // A deployed child has a bundle of its own, so it sees the conversation's files over its own seed.
  return revision.files === parent.revision.files
    ? child
    : { ...child, workspace: openWorkspace(kit, revision, stateOwners[""], runId, personId) };
}

const runChild: RunChild = async (parent, name, task, placement) => {
  if (parent.path.length + (parent.team.cause.depth ?? 0) >= MAX_DEPTH)
    throw new RunFailure(
      `Agents nest deeper than the limit of ${MAX_DEPTH}: ${[parent.team.root.config.name, ...parent.path, name].join(" → ")}.`,
    );
  const child = await place(parent, name, task, placement);
  const ms = child.revision.config.timeout ?? Infinity;
  const reason = (): Error =>
    new RunFailure(`The agent ${name} timed out after ${formatDuration(ms)}.`, "timed_out");
  const answer = await withDeadline({ ms, reason, parent: task.signal }, (signal) =>
    runMember(child, { ...task, signal }),
  );
  await child.team.host.journal.step(`${child.scope}answer`, async () => ({ text: answer.text }));
  await child.team.host.journal.save();
  if (child.workspace !== parent.workspace) parent.workspace.forget();
  return answer;
};
