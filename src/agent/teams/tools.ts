import { z } from "zod";
import type { ActiveRun } from "../../pipeline/runs/active-run.js";
import type { AgentDefinition } from "../../platform/config/agent-definition.js";
import { transferTool } from "../../platform/config/team-schema.js";
import { isOffered } from "../../platform/config/tool-selection.js";
import { onFirstUse } from "../../platform/node/on-first-use.js";
import type { RunChild, Task } from "../member.js";
import { toolsFor } from "../tools/index.js";
import { type AgentTool, builtIn } from "../tools/tool.js";

const NO_INPUT = z.object({});
const REQUEST = z.object({
  request: z.string().min(1).describe("The whole task. It sees nothing of this conversation."),
});

/** A child as it is now: defined inline, or else deployed. */
export function findChild({ revision, services }: ActiveRun, name: string): AgentDefinition | undefined {
  return revision.members.get(name) ?? services.catalog.agents.find((agent) => agent.name === name)?.current;
}

function transferTo(name: string, description: string): AgentTool {
  const output = `The conversation is now with ${name}, who answers the latest message.`;
  const call = async () => ({ output, finalText: "", transferTo: name });
  return { name: transferTool(name), ...builtIn({ description, isSignal: true, input: NO_INPUT, call }) };
}

function agentTool(run: ActiveRun, name: string, runChild: RunChild): AgentTool {
  const tool = builtIn({
    description:
      findChild(run, name)?.config.description ?? `Asks the agent ${name}, and returns its answer.`,
    isAgent: true,
    timeoutMs: Infinity,
    input: REQUEST,
    async call({ request }, { signal, key }) {
      const task: Task = { message: { role: "user", text: request }, isFinal: false, owed: [], signal };
      const at = key.slice(run.scope.length).replace(":", "-");
      const { text, calls, warnings } = await runChild(run, name, task, { at, as: "isolated" });
      // The warnings of its calls travel with them.
      const own = warnings.filter((warning) => !calls.some((call) => call.warning === warning));
      return { output: text || "(It gave no answer.)", calls, warning: own.join(" ") || undefined };
    },
  });
  return { ...tool, name };
}

/** An agent's own tools, and those that its place in the team gives it. */
export function toolsOf(run: ActiveRun, task: Task, runChild: RunChild): () => Promise<AgentTool[]> {
  return onFirstUse(async () => {
    const { config, defaultTools } = run.revision;
    const revision = task.isInLoop
      ? { ...run.revision, defaultTools: [...defaultTools, "exit_loop"] }
      : run.revision;
    const about = (name: string): string =>
      `Hands this conversation over to ${name}. ${findChild(run, name)?.config.description ?? ""}`.trim();
    const team = [
      ...config.subAgents.map((name) => transferTo(name, about(name))),
      ...config.agentTools.map((name) => agentTool(run, name, runChild)),
    ].filter(({ name }) => isOffered(name, config, true));
    const back = task.handedOverBy
      ? [transferTo(task.handedOverBy, "Hands the conversation back, when a message is not for you.")]
      : [];
    return [
      ...(await toolsFor({ ...run, revision }, (warning) => run.warnings.add(warning))),
      ...team,
      ...back,
    ];
  });
}
