// What a run does: it gives a message to an agent, and returns the agent's answer. Nothing in this folder knows of
// Postgres, leases or the outbox. It acts through the `Host` of its run, and reads from the stores in its `Kit`.

import { agentFor } from "../platform/config/people.js";
import { RunFailure } from "./failure.js";
import type { Host, Job } from "./host.js";
import type { Kit } from "./kit.js";
import { type Answer, answerOf } from "./loop.js";
import type { AskRemote, Member, RunCause } from "./member.js";
import type { Message, UserMessage } from "./messages.js";
import { historyFor } from "./prompt/other-people.js";
import { runMember } from "./teams/index.js";
import { callTool } from "./tools/call-tool.js";

/** One run's work, as the pipeline hands it over. */
export interface Assignment extends Pick<Member, "revision" | "workspace" | "stateOwners"> {
  runId: string;
  cause: RunCause;
  /** The agent adds its messages here as it goes, so that they are whole even after a throw. */
  transcript: Message[];
}

/** Runs agents from the top. Steps that the host's journal has are not done again. */
export class Agents {
  constructor(
    readonly kit: Kit,
    private readonly askRemote: AskRemote,
  ) {}

  answer(host: Host, assignment: Assignment, message: UserMessage, signal: AbortSignal): Promise<Answer> {
    assignment.transcript.push(message);
    return this.holding(assignment, (kit) =>
      runMember(this.firstMember(kit, host, assignment, false), { message, isFinal: true, owed: [], signal }),
    );
  }

  /** Makes one long-running call, with the tools of the agent that started it. */
  async doJob(
    host: Host,
    assignment: Assignment,
    { tool, input, owner }: Job,
    signal: AbortSignal,
  ): Promise<Answer> {
    const home = owner ? await this.kit.stores.revision(owner.agent, owner.revision) : assignment.revision;
    const own = { ...home, ...home.members.get(owner?.member ?? "") };
    const revision = agentFor(assignment.cause.person, own, this.kit.plugins);
    return this.holding(assignment, async (kit) => {
      const member = { ...this.firstMember(kit, host, assignment, true), revision };
      const tools = () => kit.toolsFor(revision, host.progress.warn);
      const call = { type: "tool-call", id: assignment.runId, name: tool, input } as const;
      const { status, output } = await callTool(member, tools, "job", call, signal);
      return answerOf(status === "ok" ? output : `It did not succeed. ${output}`);
    });
  }

  /** Gives `work` a kit that holds each revision whose tools it is asked for, a deployed child's too. */
  private async holding(
    { runId, revision }: Assignment,
    work: (kit: Kit) => Promise<Answer>,
  ): Promise<Answer> {
    const hold = this.kit.holdFor(runId);
    hold.add(revision);
    const toolsFor: Kit["toolsFor"] = (used, warn) => {
      hold.add(used);
      return this.kit.toolsFor(used, warn);
    };
    try {
      const answer = await work({ ...this.kit, toolsFor });
      hold.end({ mayResume: false });
      return answer;
    } catch (error) {
      hold.end({ mayResume: !(error instanceof RunFailure) });
      throw error;
    }
  }

  private firstMember(kit: Kit, host: Host, assignment: Assignment, isJob: boolean): Member {
    const { runId, workspace, stateOwners, transcript } = assignment;
    // Every tool is handed this one object, so none may be able to change it for the next.
    const person = Object.freeze({ ...assignment.cause.person });
    const cause = { ...assignment.cause, person };
    const revision = agentFor(person, assignment.revision, kit.plugins);
    const { earlierRuns } = host.conversation;
    const { askRemote } = this;
    return {
      team: { runId, root: revision, cause, isJob, turns: 0, host, kit, askRemote },
      revision,
      scope: "",
      path: [],
      history: cause.keepsPeopleApart ? historyFor(person, earlierRuns) : earlierRuns,
      messages: transcript,
      workspace,
      stateOwners,
    };
  }
}
