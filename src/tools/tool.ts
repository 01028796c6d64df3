import type { JSONSchema7 } from "@ai-sdk/provider";
import { z } from "zod";
import type { Services } from "../core/services.js";
import type { Dispatch } from "../delivery/outbox.js";
import type { Cause } from "../delivery/outputs.js";
import type { Workspace } from "../workspace/workspace.js";

/** The run that a tool works for. */
export interface ToolHost {
  services: Services;
  cause: Cause;
  workspace: Workspace;
}

export type ToolReturn =
  | { output: unknown; finalText?: string }
  /** The model gets the outcome of these sends once the outbox has it. */
  | { dispatch: Dispatch; isMessage: boolean };

/** A tool as the run engine sees it, whatever it came from. */
export interface AgentTool {
  name: string;
  description: string;
  inputSchema: JSONSchema7;
  /** Whether a call that a crash cut off may simply be made again. */
  repeatable: boolean;
  /** Reactions and the like, which do not count as work. */
  isSignal?: boolean;
  /** Checks the model's arguments. Throws an `InputError` that the model can act on. */
  parse(input: unknown): unknown;
  /** A throw is told to the model. */
  call(input: unknown, signal: AbortSignal): Promise<ToolReturn>;
}

const jsonSchemas = new WeakMap<z.ZodType, JSONSchema7>();

export function jsonSchemaOf(schema: z.ZodType): JSONSchema7 {
  let converted = jsonSchemas.get(schema);
  if (!converted) {
    const { $schema: _, ...rest } = z.toJSONSchema(schema, {
      io: "input",
      target: "draft-7",
      unrepresentable: "any",
    });
    converted = rest as JSONSchema7;
    jsonSchemas.set(schema, converted);
  }
  return converted;
}
