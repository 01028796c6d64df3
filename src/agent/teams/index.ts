import { appOwner } from "../../pipeline/records/state.js";
import type { ActiveRun } from "../../pipeline/runs/active-run.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { MAX_DEPTH } from "../../platform/config/check-team.js";
import type { TeamConfig } from "../../platform/config/team-schema.js";
import { withDeadline } from "../../platform/net/deadline.js";
import { formatDuration } from "../../plugin/duration.js";
import { llm } from "../converse.js";
import { judgeCalls, missedOf } from "../expected-tools.js";
import { RunFailure } from "../failure.js";
import type { Answer } from "../loop.js";
import type { AgentType, Placement, RunChild, Task } from "../member.js";
import { assistantSays } from "../messages.js";
import { openScratchWorkspace, openWorkspace } from "../workspace/open-workspace.js";
import { remote } from "./remote.js";
import { runner } from "./runner.js";
import { conditional, loop, parallel, sequential } from "./workflows.js";

const TYPES: Record<TeamConfig["type"], AgentType> = {
  llm,
  sequential,
  parallel,
  loop,
  conditional,
  runner,
  remote,
};

/** Runs one agent of any type, and holds it to its `expectedTools`. */
export async function runMember(run: ActiveRun, task: Task): Promise<Answer> {
  const { config } = run.revision;
  const { expectedTools, onMissedExpectedTool, type } = config;
  const owed = [...new Set([...task.owed, ...(onMissedExpectedTool === "retry" ? expectedTools : [])])];
  const answer = await TYPES[type](run, { ...task, owed }, runChild);
  if (type !== "llm") run.messages.push(assistantSays(answer.text));
  if (answer.transferTo || expectedTools.length === 0) return answer;
  await run.journal.step(`${run.scope}expected`, async () => ({
    expected: expectedTools,
    missed: missedOf(expectedTools, answer.calls),
  }));
  return { ...answer, warnings: [...judgeCalls(config, answer.calls), ...answer.warnings] };
}

/** A deployed child keeps the revision that it began with, like the run itself. */
async function revisionOf(
  { revision, journal, services }: ActiveRun,
  name: string,
  scope: string,
): Promise<Revision> {
  const inline = revision.members.get(name);
  const { revision: number } = await journal.step(`${scope}agent`, async () => {
    const deployed = services.catalog.agents.find((agent) => agent.name === name);
    if (!inline && !deployed) throw new RunFailure(`The agent ${name} is no longer deployed.`);
    return { name, revision: inline ? undefined : deployed?.revision };
  });
  const own = number ? await services.catalog.revision(name, number) : { ...revision, ...inline };
  // The run is still the triggered agent's: its people approve, and its limits and outputs hold.
  const { approvers, rateLimit, outputs } = revision.config;
  return { ...own, config: { ...own.config, approvers, rateLimit, outputs, caller: revision.config } };
}

async function place(parent: ActiveRun, name: string, task: Task, { at, as }: Placement): Promise<ActiveRun> {
  const { services, id } = parent;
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
    const owner = `scratch:${id}:${scope}`;
    const workspace = openScratchWorkspace(services, revision, owner);
    return {
      ...child,
      history: [],
      workspace,
      stateOwners: { ...stateOwners, "": owner, "temp:": `${owner}temp` },
    };
  }
  // Another bundle seeds another view of the same files.
  return revision.files === parent.revision.files
    ? child
    : { ...child, workspace: openWorkspace(services, revision, stateOwners[""], id) };
}

const runChild: RunChild = async (parent, name, task, placement) => {
  if (parent.path.length + (parent.cause.directive?.depth ?? 0) >= MAX_DEPTH)
    throw new RunFailure(
      `Agents nest deeper than the limit of ${MAX_DEPTH}: ${[parent.agent, ...parent.path, name].join(" → ")}.`,
    );
  const child = await place(parent, name, task, placement);
  const ms = child.revision.config.timeout ?? Infinity;
  const reason = (): Error =>
    new RunFailure(`The agent ${name} timed out after ${formatDuration(ms)}.`, "timed_out");
  const answer = await withDeadline({ ms, reason, parent: task.signal }, (signal) =>
    runMember(child, { ...task, signal }),
  );
  await child.journal.step(`${child.scope}answer`, async () => ({ text: answer.text }));
  await child.journal.save();
  if (child.workspace !== parent.workspace) parent.workspace.forget();
  return answer;
};
