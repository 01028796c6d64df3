import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chownSync,
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../../plugin/index.js";
import { type Binaries, chooseBinaries } from "./binaries.js";

export interface Postmaster {
  pid: number;
  port: number;
  ready: boolean;
}

const START_TIMEOUT_MS = 120_000;

/** One Postgres data folder, and the server process on it. */
export class Cluster {
  private readonly data: string;
  private readonly logFile: string;
  private chosen?: Binaries;

  constructor(
    private readonly home: string,
    private readonly durable: boolean,
  ) {
    this.data = join(home, "postgres");
    this.logFile = join(home, "postgres.log");
  }

  /** Chosen on first use, since joining a server that is running needs none. */
  private get binaries(): Binaries {
    const versionFile = join(this.data, "PG_VERSION");
    const dataMajor = existsSync(versionFile) ? Number(readFileSync(versionFile, "utf8")) : undefined;
    this.chosen ??= chooseBinaries(this.home, dataMajor);
    return this.chosen;
  }

  /** Built aside and moved into place, so that a crash never leaves half a cluster. */
  async createIfMissing(password: string): Promise<void> {
    if (existsSync(join(this.data, "PG_VERSION"))) return;
    const draft = mkdtempSync(join(this.home, "initdb-"));
    try {
      mkdirSync(join(draft, "data"), { mode: 0o700 });
      writeFileSync(join(draft, "password"), password, { mode: 0o600 });
      const { user } = this.binaries;
      if (user)
        for (const name of [".", "data", "password"]) chownSync(join(draft, name), user.uid, user.gid);
      const data = join(draft, "data");
      const here = this.pathSeenFromInside(data);
      const flags = [
        "-U",
        "swarmlord",
        "-A",
        "scram-sha-256",
        "-E",
        "UTF8",
        "--locale=C",
        `--pwfile=${here}/../password`,
      ];
      // Stretching protects weak passwords. Ours is 256 random bits, so it would only slow each connection.
      if (this.binaries.major >= 16) flags.push("-c", "scram_iterations=1");
      const initdb = this.spawn(
        "initdb",
        ["-D", here, ...flags, ...(this.durable ? [] : ["--no-sync"])],
        data,
      );
      const [code] = await once(initdb, "exit");
      if (code !== 0) throw this.failure();
      if (!existsSync(this.data)) renameSync(data, this.data);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }

  /** What the lock file says. Its process may be long gone. */
  postmaster(): Postmaster | undefined {
    try {
      const lines = readFileSync(join(this.data, "postmaster.pid"), "utf8").split("\n");
      return { pid: Number(lines[0]), port: Number(lines[3]), ready: lines[7]?.trim() === "ready" };
    } catch {
      return undefined;
    }
  }

  async start(port: number): Promise<void> {
    const settings = [
      "listen_addresses=127.0.0.1",
      "unix_socket_directories=",
      "max_connections=300",
      "log_checkpoints=off",
      "jit=off",
    ];
    // A failed statement's parameters are people's messages, which do not belong in this log.
    settings.push("log_min_error_statement=panic", `fsync=${this.durable ? "on" : "off"}`);
    const args = [
      "-D",
      this.pathSeenFromInside(this.data),
      "-p",
      String(port),
      ...settings.flatMap((s) => ["-c", s]),
    ];
    const server = this.spawn("postgres", args, this.data);
    await once(server, "spawn");
    server.unref();
    for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(20)) {
      if (server.exitCode !== null || server.signalCode !== null) break;
      const postmaster = this.postmaster();
      if (postmaster?.ready && postmaster.pid === server.pid) return;
    }
    server.kill("SIGINT");
    throw this.failure();
  }

  /** A fast shutdown. The lock file is the last thing that Postgres removes. */
  async stop(): Promise<void> {
    const pid = this.postmaster()?.pid;
    if (!pid || !this.isRunning()) return;
    process.kill(pid, "SIGINT");
    while (this.isRunning()) await sleep(20);
  }

  isRunning(): boolean {
    const pid = this.postmaster()?.pid;
    try {
      if (!pid) return false;
      process.kill(pid, 0);
      // After a reboot the id may be another program's, and a killed process can linger unreaped.
      return (
        process.platform !== "linux" || /\(postgres\) [^Z]/.test(readFileSync(`/proc/${pid}/stat`, "utf8"))
      );
    } catch {
      return false;
    }
  }

  /** The other user may not be able to walk down to a folder, but it can be handed the folder already open. */
  private get needsOpenFolder(): boolean {
    return this.binaries.user !== undefined && process.platform === "linux";
  }

  private pathSeenFromInside(folder: string): string {
    return this.needsOpenFolder ? "/proc/self/fd/3" : folder;
  }

  /** In a process group of its own, so that Ctrl-C does not stop it before the gateway has drained. */
  private spawn(program: string, args: string[], data: string): ChildProcess {
    const log = openSync(this.logFile, "a", 0o600);
    const handed = this.needsOpenFolder ? [openSync(data, "r")] : [];
    const env = { PATH: process.env.PATH, SystemRoot: process.env.SystemRoot, LC_ALL: "C", TZ: "UTC" };
    const child = spawn(join(this.binaries.folder, program), args, {
      cwd: this.binaries.folder,
      env,
      stdio: ["ignore", log, log, ...handed],
      detached: true,
      ...this.binaries.user,
    });
    for (const descriptor of [log, ...handed]) closeSync(descriptor);
    return child;
  }

  private failure(): InputError {
    const lines = readFileSync(this.logFile, "utf8").trim().split("\n").slice(-10);
    const cause = lines.findLast((line) => /FATAL|error/.test(line)) ?? lines.at(-1);
    return new InputError(
      `The embedded Postgres did not start (${cause}): see ${this.logFile}, or set DATABASE_URL.`,
    );
  }
}
