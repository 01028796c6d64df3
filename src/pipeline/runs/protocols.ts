import { RunFailure } from "../../agent/failure.js";
import type { Task } from "../../agent/member.js";
import type { Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import { perNode } from "../../platform/node/per-node.js";
import type { ActiveRun } from "./active-run.js";

export type Moment =
  | { status: "running" }
  | { status: "tool"; tool: string }
  | { status: "input_required"; approval: { id: string; tool: string; input: unknown; prompt: string } }
  | { status: "completed" | "failed" | "timed_out" | "cancelled"; result?: string; error?: string };

/** What runs need of a protocol between agents. */
export interface Protocol {
  /** The writes that tell a task's caller of a moment. They commit with it, after its own writes. */
  tell(services: Services, runId: string, moment: Moment): Promise<Write[]>;
  /** Has a `remote` agent's peer do the task, and returns its answer. */
  ask(run: ActiveRun, task: Task): Promise<string>;
}

/** The server fills this, so that each is loaded on first use. */
export const protocolsOf = perNode(() => new Map<string, () => Promise<Protocol>>());

export async function loadProtocol(services: Services, name: string): Promise<Protocol> {
  const load = protocolsOf(services).get(name);
  if (!load) throw new RunFailure(`This gateway does not speak ${name}.`);
  return load();
}

export async function tellCaller(
  { services, id, protocol }: Pick<ActiveRun, "services" | "id" | "protocol">,
  moment: Moment,
): Promise<Write[]> {
  return protocol
    ? (await loadProtocol(services, protocol)).tell(services, id, services.scrubber.scrub(moment))
    : [];
}
