// A tool's own code may start processes by Node's own functions. Node announces each new child, so those can be ended
// with the code that started them, and with the node.

import { AsyncLocalStorage } from "node:async_hooks";
import type { ChildProcess } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { killTrees } from "./process-tree.js";
import { killWithNode } from "./reaper.js";

const currentOwner = new AsyncLocalStorage<string>();
/** By process id. */
const owners = new Map<number, string>();
let isSubscribed = false;

function adopt(child: ChildProcess, owner: string): void {
  const { pid } = child;
  if (pid === undefined) return;
  owners.set(pid, owner);
  // Outside the owner's context, since this may start the reaper, which is nobody's to end.
  const spare = currentOwner.run("", () => killWithNode(pid));
  child.once("exit", () => {
    owners.delete(pid);
    currentOwner.run("", spare);
  });
}

/** Whatever processes `work` starts, now or later, belong to `owner`. */
export function adoptingChildren<T>(owner: string, work: () => T): T {
  if (!isSubscribed)
    subscribe("child_process", (message) => {
      const [child, startedBy] = [(message as { process: ChildProcess }).process, currentOwner.getStore()];
      if (startedBy) child.once("spawn", () => adopt(child, startedBy));
    });
  isSubscribed = true;
  return currentOwner.run(owner, work);
}

export async function killChildrenOf(owner: string): Promise<void> {
  const pids = [...owners].flatMap(([pid, itsOwner]) => (itsOwner === owner ? pid : []));
  if (pids.length > 0) await killTrees(pids);
}
