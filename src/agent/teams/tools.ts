import { z } from "zod";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { transferTool } from "../../platform/config/team-schema.js";
import { isOffered } from "../../platform/config/tool-selection.js";
import type { Member, RunChild, Task } from "../member.js";
import { type AgentTool, builtIn } from "../tools/tool.js";
import { latestTools } from "../tools/tool-set.js";

const NO_INPUT = z.object({});
const REQUEST = z.object({
  request: z.string().min(1).describe("The whole task. It sees nothing of this conversation."),
});

/** A child as it is now: defined inline, or else deployed. */
export function findChild({ revision, team }: Member, name: string): AgentDefinition | undefined {
  return revision.members.get(name) ?? team.kit.stores.deployed(name)?.current;
}

function transferTo(name: string, description: string): AgentTool {
  const output = `The conversation is now with ${name}, who answers the latest message.`;
  const call = async () => ({ output, finalText: "", transferTo: name });
  return { name: transferTool(name), ...builtIn({ description, isSignal: true, input: NO_INPUT, call }) };
}

function agentTool(member: Member, { message }: Task, name: string, runChild: RunChild): AgentTool {
  const tool = builtIn({
    description:
      findChild(member, name)?.config.description ?? `Asks the agent ${name}, and returns its answer.`,
    isAgent: true,
    timeoutMs: Infinity,
    input: REQUEST,
    async call({ request }, { signal, key }) {
      const { date, about } = message;
      const task: Task = {
        message: { role: "user", text: request, date, about },
        isFinal: false,
        owed: [],
        signal,
      };
      const at = key.slice(member.scope.length).replace(":", "-");
      const { text, calls, warnings } = await runChild(member, name, task, { at, as: "isolated" });
      // A warning that belongs to one of the child's calls is passed on with that call, so it is left out here.
      const own = warnings.filter((warning) => !calls.some((call) => call.warning === warning));
      return { output: text || "(It gave no answer.)", calls, warning: own.join(" ") || undefined };
    },
  });
  return { ...tool, name };
}

/** The tools that an agent's place in the team gives it. */
function teamTools(member: Member, task: Task, runChild: RunChild): AgentTool[] {
  const { config } = member.revision;
  const about = (name: string): string =>
    `Hands this conversation over to ${name}. ${findChild(member, name)?.config.description ?? ""}`.trim();
  const children = [
    ...config.subAgents.map((name) => transferTo(name, about(name))),
    ...config.agentTools.map((name) => agentTool(member, task, name, runChild)),
  ].filter(({ name }) => isOffered(name, config, true));
  const back = task.handedOverBy
    ? [transferTo(task.handedOverBy, "Hands the conversation back, when a message is not for you.")]
    : [];
  return [...children, ...back];
}

/** An agent's own tools and those of its team. They are loaded once, and then only an MCP server's can change. */
export function toolsOf(member: Member, task: Task, runChild: RunChild): () => Promise<AgentTool[]> {
  const { kit, host } = member.team;
  const { warn } = host.progress;
  const revision = task.isInLoop
    ? { ...member.revision, defaultTools: [...member.revision.defaultTools, "exit_loop"] }
    : member.revision;
  let own: Promise<AgentTool[]> | undefined;
  let ofTeam: AgentTool[] | undefined;
  return async () => {
    ofTeam ??= teamTools(member, task, runChild);
    own = own?.then((tools) => latestTools(tools, warn)) ?? kit.toolsFor(revision, warn);
    return [...(await own), ...ofTeam];
  };
}
