// Finds the server that runs on a data folder. The lock file names a process, but after a reboot or a copy of the
// folder that id may be any program's, another Postgres's too. A server's working directory is always its data.

import { spawnSync } from "node:child_process";
import { readFileSync, realpathSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { QUICKLY } from "./account.js";

export interface Postmaster {
  pid: number;
  port: number;
  ready: boolean;
  isStopping: boolean;
}

/** A server that is starting makes the lock file, and fills it a moment later. */
const FILL_MS = 250;

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** Any other failure, such as a lack of file descriptors, is thrown: it must not pass for a server that has ended. */
function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ESRCH") return undefined;
    throw error;
  }
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    // One that we may not signal is another user's, and so not on our data.
    return false;
  }
}

function outputOf(program: string, args: string[], user = {}): string {
  const { stdout, error } = spawnSync(program, args, { ...QUICKLY, cwd: "/", ...user });
  if (error) throw error;
  return stdout;
}

function worksInOnLinux(pid: number, data: string): boolean {
  const { dev, ino, uid } = statSync(data, { bigint: true });
  const account = statSync(`/proc/${pid}`, { throwIfNoEntry: false });
  try {
    const cwd = statSync(`/proc/${pid}/cwd`, { bigint: true, throwIfNoEntry: false });
    return cwd?.dev === dev && cwd.ino === ino;
  } catch (error) {
    if (codeOf(error) !== "EACCES") throw error;
    if (account?.uid !== Number(uid)) return false;
    // In a container even root may not look at another user's process, but that user may.
    const user = { uid: account.uid, gid: account.gid };
    const seen = outputOf("stat", ["-L", "-c", "%d:%i", `/proc/${pid}/cwd`], user).trim();
    if (!seen && exists(pid)) throw error;
    return seen === `${dev}:${ino}`;
  }
}

function worksIn(pid: number, data: string): boolean {
  if (process.platform === "linux") return worksInOnLinux(pid, data);
  if (process.platform !== "darwin") return true;
  const fields = outputOf("/usr/sbin/lsof", ["-a", "-p", String(pid), "-d", "cwd", "-F", "ci"]).split("\n");
  return (
    fields.includes("cpostgres") && fields.includes(`i${statSync(realpathSync(data), { bigint: true }).ino}`)
  );
}

/** A killed process can linger unreaped. */
function mayBePostgres(pid: number): boolean {
  if (!exists(pid)) return false;
  return process.platform !== "linux" || /\(postgres\) [^Z]/.test(readIfThere(`/proc/${pid}/stat`) ?? "");
}

/** Also wakes the server and, on Linux, its children, since a process that is suspended would not act on the signal. */
export function signalServer(pid: number, signal: NodeJS.Signals): void {
  const children = readIfThere(`/proc/${pid}/task/${pid}/children`)?.match(/\d+/g)?.map(Number) ?? [];
  const send = (to: number, name: NodeJS.Signals): void => {
    try {
      process.kill(to, name);
    } catch {
      // It has just ended.
    }
  };
  send(pid, signal);
  for (const each of [pid, ...children]) send(each, "SIGCONT");
}

export class LockFile {
  private readonly path: string;
  /** The id and the start time of a server that was found to be ours, which spares a look each second. */
  private confirmed?: string;

  constructor(private readonly data: string) {
    this.path = join(data, "postmaster.pid");
  }

  /** The server that runs on this data, if one does. */
  server(): Postmaster | undefined {
    const [id, , startedAt, port, , , , status] = readIfThere(this.path)?.split("\n") ?? [];
    const pid = Number(id);
    const identity = `${pid} ${startedAt}`;
    const isOurs = pid > 0 && mayBePostgres(pid) && (this.confirmed === identity || worksIn(pid, this.data));
    this.confirmed = isOurs ? identity : undefined;
    const state = status?.trim();
    return isOurs
      ? { pid, port: Number(port), ready: state === "ready", isStopping: state === "stopping" }
      : undefined;
  }

  /** Postgres replaces the file only if its process is gone. It gives up if the id is in use, or the file is empty. */
  async removeIfStale(): Promise<void> {
    const text = readIfThere(this.path);
    const pid = Number.parseInt(text ?? "", 10);
    // `initdb` and single-user mode write their id as a negative number. Postgres judges those itself.
    if (text === undefined || pid < 0 || (pid > 0 && !exists(pid))) return;
    await sleep(FILL_MS);
    if (!this.server() && readIfThere(this.path) === text) rmSync(this.path, { force: true });
  }
}
