import { hash } from "node:crypto";
import type { LanguageModelV3FunctionTool } from "@ai-sdk/provider";
import { digest } from "../../../platform/db/ids.js";
import { isGemini, type Target } from "../vendors/target.js";
import { fitSchema, UnfitSchema } from "./tool-schema.js";

export interface OfferedTool extends LanguageModelV3FunctionTool {
  /** The MCP server that wrote its schema, if one did. */
  server?: string;
}

/** A tool as one vendor gets it, beside the tool as the agent has it. */
export interface FittedTool {
  sent: OfferedTool;
  own: OfferedTool;
}

/** A name that the vendor takes. A model may have called a tool by any name at all, and that stays in the history. */
export function fitName(name: string, target: Target): string {
  const start = isGemini(target) ? /^[A-Za-z_]/ : /^./;
  if (/^[\w-]{1,64}$/.test(name) && start.test(name)) return name;
  return `_${name.replace(/[^\w-]/g, "_").slice(0, 56)}_${hash("sha256", name).slice(0, 6)}`;
}

/** It changes with the tool, so a tool that was refused is offered again once it has been mended. */
export function toolFingerprint({ name, description, inputSchema }: OfferedTool): string {
  return digest(name, description, JSON.stringify(inputSchema));
}

/** The tools as the vendor takes them, and a warning for each that is left out. `refused` are fingerprints. */
export function fitTools(
  offered: OfferedTool[],
  target: Target,
  refused: string[],
): { tools: FittedTool[]; warnings: string[] } {
  const warnings: string[] = [];
  const leaveOut = ({ name }: OfferedTool, reason: string): [] => {
    warnings.push(`The model ${target.name} was not offered the tool ${name}, since ${reason}.`);
    return [];
  };
  const tools = offered.flatMap((own) => {
    if (refused.length > 0 && refused.includes(toolFingerprint(own)))
      return leaveOut(own, "its vendor refuses a request that has it");
    try {
      const sent = {
        ...own,
        name: fitName(own.name, target),
        inputSchema: fitSchema(own.inputSchema, isGemini(target)),
        // OpenAI's default is strict, under which the model fills every optional argument.
        ...(target.dialect === "openai" && { strict: false }),
      };
      return { sent, own };
    } catch (error) {
      if (error instanceof UnfitSchema) return leaveOut(own, error.message);
      throw error;
    }
  });
  return { tools, warnings };
}
