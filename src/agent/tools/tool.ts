import type { JSONSchema7 } from "@ai-sdk/provider";
import { z } from "zod";
import type { Person } from "../../api-types/own-code.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { type Attachment, type FileData, type Send, type SendingTool, validate } from "../../plugin/index.js";
import type { Cause, Channel } from "../cause.js";
import type { Call, ToolOutcome } from "../loop.js";
import type { ShownAttachment } from "../prompt/attachments.js";
import type { StateChange, StateOwners } from "../state.js";
import type { Workspace } from "../workspace/index.js";
import { parseWithLongNumbers } from "./long-numbers.js";

/** What a tool knows of the agent that calls it. */
export interface CallContext {
  revision: Revision;
  cause: Cause & { sender: string; person: Person };
  workspace: Workspace;
  stateOwners: StateOwners;
  /** A result is scrubbed later, but half a secret cannot be recognised. So a tool that cuts a text does it with this. */
  scrubber: Scrubber;
  signal: AbortSignal;
  callId: string;
  /** The call's key in the journal. */
  key: string;
  progress(text: string): void;
  /** Reads a file as the prompt's attachments are read, and saves it in the workspace. */
  open(attachment: Attachment, signal: AbortSignal): Promise<ShownAttachment>;
}

/** The model reads this much of a result. */
export const RESULT_CHARACTERS = 30_000;

export interface ToolOutput {
  output: unknown;
  /** The model is shown them with the output, which should name each. */
  pictures?: (FileData | StoredFile)[];
  /** For a failure that has pictures to show. Any other is simply thrown. */
  isError?: boolean;
  /** Ends the run with this final text. */
  finalText?: string;
  warning?: string;
  transferTo?: string;
  calls?: Call[];
  /** They are stored together with the call's result. */
  state?: StateChange[];
}

/** What a tool wants sent. The host sends it, and the model gets the outcome as the tool's result. */
export interface ToolSends {
  channel: Channel;
  sends: Send[];
  kind: SendingTool["sends"];
  overwrites?: boolean;
}

/** A tool as an agent sees it, whatever it came from. */
export interface AgentTool {
  name: string;
  /** The MCP server that it comes from. Its name alone cannot say, since one server's name may begin another's. */
  server?: string;
  /** All the tools of that server, or undefined if they are as they were. Those tools share one such function. */
  relist?(): Promise<AgentTool[] | undefined>;
  description: string;
  inputSchema: JSONSchema7;
  /** Whether a call that a crash cut off may simply be made again. */
  repeatable: boolean;
  /** Reactions and the like, which do not count as work. */
  isSignal?: boolean;
  isLongRunning?: boolean;
  /** Set when a person must approve the call first. It is what they are asked. */
  approvalPrompt?: string;
  /** It runs an agent, which may park the run. Only that agent's failure is told to the model. */
  isAgent?: boolean;
  /** It acts on the host or the network, so a replay needs its recorded result. */
  reachesOut?: boolean;
  timeoutMs?: number;
  /** Checks the model's arguments. Throws an `InputError` that the model can act on. */
  parse(input: unknown): unknown;
  /** A throw is told to the model. */
  call(input: unknown, context: CallContext): Promise<ToolOutput | ToolSends>;
}

export function failedCall(output: string, tool?: AgentTool): ToolOutcome {
  return { output, status: "error", effect: tool?.isSignal ? "signal" : "work" };
}

const jsonSchemas = new WeakMap<z.ZodType, JSONSchema7>();

/** The two halves of an `AgentTool` that a zod schema gives. */
export function inputOf(schema: z.ZodType): Pick<AgentTool, "inputSchema" | "parse"> {
  let inputSchema = jsonSchemas.get(schema);
  if (!inputSchema) {
    const { $schema: _, ...rest } = z.toJSONSchema(schema, {
      io: "input",
      target: "draft-7",
      unrepresentable: "any",
    });
    inputSchema = rest as JSONSchema7;
    jsonSchemas.set(schema, inputSchema);
  }
  return {
    inputSchema,
    parse: (given) => parseWithLongNumbers(given, (input) => validate(schema, input, "The input")),
  };
}

export type BuiltIn = Omit<AgentTool, "name">;

/**
 * Defines a built-in tool. It is `repeatable` after a crash by default, because its changes to the workspace are
 * committed only together with its result.
 */
export function builtIn<Input>({
  input,
  ...rest
}: Partial<Omit<BuiltIn, "call">> & {
  description: string;
  input: z.ZodType<Input>;
  call(input: Input, context: CallContext): Promise<ToolOutput>;
}): BuiltIn {
  return { repeatable: true, ...inputOf(input), ...rest };
}
