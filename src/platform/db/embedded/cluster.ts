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
import { LogFile } from "./log-file.js";
import { LockFile, signalServer } from "./postmaster.js";

const START_TIMEOUT_MS = 120_000;
const LOOK_MS = 20;
/** A fast shutdown, an immediate one and then a kill, each with its time. The last two cost a recovery, and no data. */
const WAYS_TO_STOP = [
  ["SIGINT", 5000],
  ["SIGQUIT", 6000],
  ["SIGKILL", 1000],
] as const;

/** Whether `isDone` came true within `ms`. */
async function waitFor(ms: number, isDone: () => boolean): Promise<boolean> {
  for (const deadline = performance.now() + ms; !isDone(); await sleep(LOOK_MS))
    if (performance.now() > deadline) return false;
  return true;
}

function hasEnded({ exitCode, signalCode }: ChildProcess): boolean {
  return exitCode !== null || signalCode !== null;
}

/** One Postgres data folder, and the server process on it. */
export class Cluster {
  private readonly data: string;
  readonly log: LogFile;
  private readonly lockFile: LockFile;
  private chosen?: Binaries;

  constructor(
    private readonly home: string,
    private readonly durable: boolean,
  ) {
    this.data = join(home, "postgres");
    this.log = new LogFile(home);
    this.lockFile = new LockFile(this.data);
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
      const initdb = await this.spawn(
        "initdb",
        ["-D", here, ...flags, ...(this.durable ? [] : ["--no-sync"])],
        data,
      );
      if (!(await waitFor(START_TIMEOUT_MS, () => hasEnded(initdb)))) initdb.kill("SIGKILL");
      if (initdb.exitCode !== 0) throw this.failure();
      if (!existsSync(this.data)) renameSync(data, this.data);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }

  /** The port of the server that runs on this data, once it is ready. Undefined if none runs. */
  async runningPort(): Promise<number | undefined> {
    // One whose gateway ended while it was stopping would otherwise be waited for in vain.
    const found = this.lockFile.server();
    if (found?.isStopping) await this.stop(found.port);
    if (await waitFor(START_TIMEOUT_MS, () => this.lockFile.server()?.ready ?? true))
      return this.lockFile.server()?.port;
    throw this.failure(`process ${this.lockFile.server()?.pid} is stuck in starting or stopping, so end it`);
  }

  /** If `stopping` fires first, it gives up waiting and leaves the server to `stop`. */
  async start(port: number, stopping?: AbortSignal): Promise<void> {
    await this.lockFile.removeIfStale();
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
    const server = await this.spawn("postgres", args, this.data);
    server.unref();
    const isUp = (): boolean => {
      const found = this.lockFile.server();
      return found !== undefined && found.pid === server.pid && (found.ready || stopping?.aborted === true);
    };
    await waitFor(START_TIMEOUT_MS, () => hasEnded(server) || isUp());
    if (isUp()) return;
    server.kill("SIGINT");
    throw this.failure();
  }

  /** Stops the server on this port. One on another port was started by another gateway, after ours had ended. */
  async stop(port: number): Promise<void> {
    for (const [signal, ms] of WAYS_TO_STOP) {
      const server = this.lockFile.server();
      if (server?.port !== port) return;
      signalServer(server.pid, signal);
      await waitFor(ms, () => !this.isRunning());
    }
  }

  isRunning(): boolean {
    return this.lockFile.server() !== undefined;
  }

  /** The other user may not be able to walk down to a folder, but it can be handed the folder already open. */
  private get needsOpenFolder(): boolean {
    return this.binaries.user !== undefined && process.platform === "linux";
  }

  private pathSeenFromInside(folder: string): string {
    return this.needsOpenFolder ? "/proc/self/fd/3" : folder;
  }

  /** In a process group of its own, so that Ctrl-C does not stop it before the gateway has drained. */
  private async spawn(program: string, args: string[], data: string): Promise<ChildProcess> {
    const { folder, user } = this.binaries;
    const env = { PATH: process.env.PATH, SystemRoot: process.env.SystemRoot, LC_ALL: "C", TZ: "UTC" };
    const log = this.log.open();
    const handed: number[] = [];
    try {
      if (this.needsOpenFolder) handed.push(openSync(data, "r"));
      const child = spawn(join(folder, program), args, {
        cwd: folder,
        env,
        stdio: ["ignore", log, log, ...handed],
        detached: true,
        ...user,
      }).on("error", () => {});
      await once(child, "spawn");
      return child;
    } finally {
      for (const descriptor of [log, ...handed]) closeSync(descriptor);
    }
  }

  failure(given?: string): InputError {
    const lines = given ? [given] : this.log.lastLines(10);
    const cause = lines.findLast((line) => /FATAL|error/.test(line)) ?? lines.at(-1);
    return new InputError(
      `The embedded Postgres did not start (${cause}): see ${this.log.path}, or set DATABASE_URL.`,
    );
  }
}
