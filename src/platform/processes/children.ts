import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { requireDescriptors } from "../../plugin/lazy-import.js";
import { killTrees } from "./process-tree.js";
import { killWithNode } from "./reaper.js";

const SHORTAGES: Record<string, string> = {
  EMFILE: "file descriptors",
  ENFILE: "file descriptors",
  EAGAIN: "processes",
  ENOMEM: "memory",
};

/** A process could not be started, for a reason that will pass. Nothing should remember it. */
export class Shortage extends Error {
  constructor(what: string) {
    super(`No process could be started, since the gateway's machine is short of ${what}. Try again shortly.`);
  }
}

/** The error of a failed start, as a `Shortage` if it is one. */
export function asShortage(error: unknown): unknown {
  const { code = "" } = error as NodeJS.ErrnoException;
  return SHORTAGES[code] ? new Shortage(`${SHORTAGES[code]} (${code})`) : error;
}

/** A child that has started, so that it has its id and its streams. */
export type Child = ChildProcess & { pid: number };

/** With these a child begins a session, by which all that it starts can be found. Ctrl-C does not reach it. */
export const OWN_SESSION = { detached: process.platform !== "win32", windowsHide: true };

/**
 * Two for each of three pipes, and two by which the child reports a failed start. Node would never close the pipes of a
 * child that fails for want of the last two.
 */
const DESCRIPTORS_TO_START = 8;

/** Node reports a failed start by a throw or by an event, as the cause has it. Here it is always a rejection. */
export async function started(start: () => ChildProcess): Promise<Child> {
  try {
    requireDescriptors(DESCRIPTORS_TO_START);
    const child = start().on("error", () => {});
    if (child.pid === undefined) throw (await once(child, "error"))[0];
    for (const stream of child.stdio) stream?.on("error", () => {});
    return child as Child;
  } catch (error) {
    throw asShortage(error);
  }
}

export interface Program {
  child: Child;
  /** Kills it with all that it started. That also happens when it exits, and when the node ends. */
  kill(): Promise<void>;
}

/** Starts someone else's program. */
export async function startProgram(command: string, args: string[], options: SpawnOptions): Promise<Program> {
  const child = await started(() => spawn(command, args, { ...options, ...OWN_SESSION }));
  const spare = killWithNode(child.pid);
  let killed: Promise<void> | undefined;
  // Only once, since its id may be another program's afterwards.
  const kill = (): Promise<void> => (killed ??= killTrees([child.pid]).then(spare));
  child.once("exit", kill);
  return { child, kill };
}
