// A node that is killed cannot clean up, and no system ends its children for it. So a small shell reads a pipe from
// the node, on which it is told what there is to clean up. The system closes that pipe however the node ends.

import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Socket } from "node:net";
import { packagePath } from "../../plugin/package-files.js";

const SHELL = "/bin/sh";
const RESTART_MS = 1000;
/** Only the last whole line counts. The groups are killed here too, in case Node can no longer be started. */
const SCRIPT = `
while read -r newFolders newGroups; do folders=$newFolders; groups=$newGroups; done
[ "\${folders:--}$groups" = - ] && exit
for group in $groups; do kill -s STOP -- "-$group"; done
"$1" "$2" "$folders" $groups
for group in $groups; do kill -s KILL -- "-$group"; done`;

const groups = new Set<number>();
/** One for each caller, so that two gateways in a process do not undo each other's. */
const folders = new Set<{ prefix: string }>();
let reaper: ChildProcess | undefined;

function startReaper(): ChildProcess | undefined {
  const args = [
    "-c",
    SCRIPT,
    "swarmlord-reaper",
    process.execPath,
    packagePath("dist/src/platform/processes/reap.js"),
  ];
  let child: ChildProcess;
  try {
    // In a session of its own, so that what kills the node's group spares it.
    child = spawn(SHELL, args, { cwd: "/", env: {}, detached: true, stdio: ["pipe", "ignore", "ignore"] });
  } catch {
    return undefined;
  }
  child.on("error", () => {});
  if (!child.pid) return undefined;
  child.unref();
  (child.stdin as Socket).on("error", () => {}).unref();
  return child.once("exit", () => {
    reaper = undefined;
    tellLater();
  });
}

let retry: NodeJS.Timeout | undefined;

function tellLater(): void {
  clearTimeout(retry);
  retry = setTimeout(tell, RESTART_MS).unref();
}

function tell(): void {
  if (!reaper && (groups.size + folders.size === 0 || !existsSync(SHELL))) return;
  reaper ??= startReaper();
  if (!reaper) tellLater();
  const prefixes = JSON.stringify([...folders].map(({ prefix }) => prefix));
  const line = [folders.size > 0 ? Buffer.from(prefixes).toString("base64") : "-", ...groups].join(" ");
  reaper?.stdin?.write(`${line}\n`);
}

function keepIn<T>(set: Set<T>, item: T): () => void {
  set.add(item);
  tell();
  return () => {
    if (set.delete(item)) tell();
  };
}

/** Has a child that began a session killed when the node ends, with all that it started. Returns the way to undo it. */
export function killWithNode(leader: number): () => void {
  return keepIn(groups, leader);
}

/** Has the folders whose paths start with `prefix` deleted when the node ends. Returns the way to undo it. */
export function deleteWithNode(prefix: string): () => void {
  return keepIn(folders, { prefix });
}
