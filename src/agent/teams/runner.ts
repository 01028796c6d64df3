import { parseJsonExactly } from "../../platform/net/parse-json.js";
import { ExactNumber, stringifyJson } from "../../plugin/exact-json.js";
import { RunFailure } from "../failure.js";
import { answerOf, type Call, callsOf } from "../loop.js";
import type { AgentType } from "../member.js";
import type { ToolCall } from "../messages.js";
import { callTool } from "../tools/call-tool.js";
import type { AgentTool } from "../tools/tool.js";
import { toolsOf } from "./tools.js";

/** A JSON object is the tool's input. Anything else fills its one required field, or else `input`. */
function inputFor(tool: AgentTool | undefined, text: string): string {
  const [only = "input", another] = tool?.inputSchema.required ?? [];
  const field = another ? "input" : only;
  const schema = tool?.inputSchema.properties?.[field];
  const wantsText = typeof schema === "object" && schema.type === "string";
  let value: unknown = text;
  try {
    value = parseJsonExactly(text);
  } catch {
    // It is plain text.
  }
  const isObject =
    value !== null && typeof value === "object" && !Array.isArray(value) && !(value instanceof ExactNumber);
  if (isObject && !(tool?.isAgent && !(field in (value as object)))) return text;
  return stringifyJson({ [field]: wantsText ? text : value });
}

/** Tools in a row, with no model. Each one's output is the next one's input. */
export const runner: AgentType = async (member, task, runChild) => {
  const tools = toolsOf(member, { ...task, handedOverBy: undefined }, runChild);
  const calls: Call[] = [];
  let text = task.previous ?? task.message.text;
  for (const [index, name] of member.revision.config.steps.entries()) {
    const key = `${member.scope}step:${index + 1}`;
    const call = await member.team.host.journal.step<ToolCall>(`${key}:call`, async () => {
      const input = inputFor(
        (await tools()).find((tool) => tool.name === name),
        text,
      );
      return { type: "tool-call", id: key.replace(/\W/g, "_"), name, input };
    });
    const outcome = await callTool(member, tools, key, call, task.signal);
    if (outcome.status !== "ok")
      throw new RunFailure(`Step ${index + 1}, ${name}, did not succeed. ${outcome.output}`);
    calls.push(...callsOf(call, outcome));
    text = outcome.output;
  }
  return answerOf(text, calls);
};
