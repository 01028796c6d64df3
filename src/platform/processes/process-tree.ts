// Ends a child together with whatever it has started. Its process group is not enough, since `timeout`, a shell with
// job control and most browsers put their children in another.

import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { giveWay } from "./give-way.js";

/** A process may start another between a look and its being stopped, so the look is repeated. */
const MOST_LOOKS = 5;

/** Each process's id, and then those that tie it to others: its parent, its group and, on Linux, its session. */
async function listProcesses(): Promise<number[][]> {
  if (process.platform !== "linux") {
    const columns = ["-o", "pid=", "-o", "ppid=", "-o", "pgid="];
    const { stdout } = await promisify(execFile)("/bin/ps", ["-A", ...columns], { timeout: 5000 });
    return stdout.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
  }
  const processes: number[][] = [];
  for (const pid of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    await giveWay();
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
      // The program's name stands in brackets, and may hold anything.
      const [_state, ...ties] = stat.slice(stat.lastIndexOf(")") + 2).split(" ", 4);
      processes.push([pid, ...ties].map(Number));
    } catch {
      // It has ended since.
    }
  }
  return processes;
}

/** Signals the group that `leader` began, if any of it is left. */
export function signalGroup(leader: number, signal: NodeJS.Signals): void {
  // Windows has no groups.
  signalProcess(process.platform === "win32" ? leader : -leader, signal);
}

function signalProcess(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has ended already.
  }
}

/** Those that descend from one of `family`, or share a group or a session that one of them began. */
function relativesOf(family: Set<number>, processes: number[][]): number[] {
  const all = new Set(family);
  for (let size = 0; size < all.size; ) {
    size = all.size;
    for (const [pid, ...ties] of processes) if (pid && ties.some((id) => all.has(id))) all.add(pid);
  }
  return [...all].filter((pid) => !family.has(pid));
}

/** The ids of a child's relatives as they are now. It never throws. */
export async function relativesNow(leader: number): Promise<number[]> {
  return relativesOf(new Set([leader]), await listProcesses().catch(() => []));
}

/** Kills these children and their relatives, more of which are found if a child began a session. It never throws. */
export async function killTrees(leaders: number[]): Promise<void> {
  // They are stopped first, since the children of a process that is dead can no longer be traced to it.
  for (const leader of leaders) for (const send of [signalGroup, signalProcess]) send(leader, "SIGSTOP");
  const family = new Set(leaders);
  for (let looks = 0; looks < MOST_LOOKS; looks++) {
    const found = relativesOf(family, await listProcesses().catch(() => []));
    if (found.length === 0) break;
    for (const pid of found) {
      signalProcess(pid, "SIGSTOP");
      family.add(pid);
    }
  }
  for (const pid of family) signalProcess(pid, "SIGKILL");
  for (const leader of leaders) signalGroup(leader, "SIGKILL");
}
