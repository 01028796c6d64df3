import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { ownFields } from "../records/structure.js";
import type { ActiveRun } from "./active-run.js";

export type Moment =
  | { status: "running" }
  | { status: "tool"; tool: string }
  | { status: "input_required"; approval: { id: string; tool: string; input: unknown; prompt: string } }
  | { status: "completed" | "failed" | "timed_out" | "cancelled"; result?: string; error?: string };

/**
 * Returns the writes that send a status update to a task's caller, in the protocol that the task came over. Commit them
 * together with the change that they report.
 */
export type TellProtocol = (protocol: string, runId: string, moment: Moment) => Promise<Write[]>;

export async function tellCaller(
  services: Uses<"scrubber"> & { tellProtocol: TellProtocol },
  { id, protocol }: Pick<ActiveRun, "id" | "protocol">,
  moment: Moment,
): Promise<Write[]> {
  if (!protocol) return [];
  const structure = { ...ownFields("status", "tool"), approval: ownFields("id", "tool") };
  return services.tellProtocol(protocol, id, services.scrubber.scrub(moment, structure));
}
