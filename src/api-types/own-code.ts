import type { z } from "zod";
import type { FileData, Variables } from "../plugin/index.js";

// What a program that embeds the gateway, or an agent's folder, can add to an agent.

/** Whom a run is for. It is the same in every child agent, long-running call and rerun, and no model can change it. */
export interface Person {
  /** Unique only together with `provider`. */
  readonly id: string;
  /** A channel such as `slack`, or else `api`, `a2a`, `roar` or `schedule`. */
  readonly provider: string;
  /** Null for the provider's first account. */
  readonly connection: string | null;
  /** People choose their own names, so decide nothing by it. It is the id where no name is known. */
  readonly name: string;
  /** A provider or a credential vouches for the id. */
  readonly verified: boolean;
  /** They are a guest or from another organisation, or their provider could not be asked. */
  readonly external: boolean;
}

export interface ToolContext {
  /** Fires when the call times out, the run is cancelled or the node stops. */
  signal: AbortSignal;
  agent: string;
  /** Who sent the event that this run answers. */
  sender: string;
  /** The same person, with what is known of them. The gateway always gives this. */
  person?: Person;
  /** The same if the call is repeated, so it can serve as an idempotency key. */
  callId: string;
  secret(name: string): string | undefined;
  /** Adds a line to the run's journal, for whoever is watching. */
  progress(text: string): void;
  readFile(path: string): Promise<FileData>;
  writeFile(path: string, content: string | Uint8Array): Promise<void>;
}

export interface Tool<Input = unknown> {
  /** Needed for `createGateway`. In an agent's folder, the file's name is the tool's. */
  name?: string;
  description: string;
  input: z.ZodType<Input>;
  /** Lets a call that a crash cut off be made again. Otherwise the model is told that its outcome is unknown. */
  repeatable?: boolean;
  /** The model gets a job id at once, and the result joins the conversation when it is ready. */
  longRunning?: boolean;
  /** What it returns is given to the model, and so is the message of what it throws. */
  run(input: Input, context: ToolContext): unknown;
}

/** A tool as it is written. `person` is optional in `ToolContext` only so that a test's own context can do without. */
export interface ToolSource<Input = unknown> extends Tool<Input> {
  run(input: Input, context: ToolContext & { person: Person }): unknown;
}

export function defineTool<Input>(tool: ToolSource<Input>): Tool<Input>;
export function defineTool<Input>(tool: Tool<Input>): Tool<Input>;
export function defineTool<Input>(tool: Tool<Input>): Tool<Input> {
  return tool;
}

export interface InstructionContext {
  agent: string;
  sender: string;
  /** The gateway always gives this. */
  person?: Person;
  /** What the event's templates see. */
  variables: Variables;
  /** By placeholder name, as in `mode`, `user:name` and `app:env`. */
  state: Record<string, string>;
}

export type InstructionFunction = (context: InstructionContext) => string | Promise<string>;

/** Each replaces the text of the same name in the agent's config. */
export interface Instructions {
  instruction?: InstructionFunction;
  globalInstruction?: InstructionFunction;
}
