import { execFileSync } from "node:child_process";
import { onTestFinished } from "vitest";

/** The ids of the live processes whose command line holds this text. */
export function running(mark: string): number[] {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=", "-o", "args="], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes(mark))
    .map((line) => Number.parseInt(line, 10));
}

export function isAlive(pid: number | string): boolean {
  try {
    return !/^\s*Z/.test(execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }));
  } catch {
    return false;
  }
}

/** A text for the command lines of this test's processes. Any that is left at its end is killed. */
export function newMark(): string {
  const mark = `mark-${crypto.randomUUID()}`;
  onTestFinished(() => {
    for (const pid of running(mark).filter(isAlive)) process.kill(pid, "SIGKILL");
  });
  return mark;
}

export function childrenOf(parent: number) {
  const columns = ["pid=", "ppid=", "stat=", "args="].flatMap((name) => ["-o", name]);
  return execFileSync("ps", ["-A", "-ww", ...columns], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, ppid]) => Number(ppid) === parent)
    .map(([pid, , state, ...words]) => ({ pid: Number(pid), state: state[0], command: words.join(" ") }));
}
