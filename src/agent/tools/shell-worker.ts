// Runs `bash`, in a process of the pool. Its shell sees only the files that it is handed.
import { Bash, type BashOptions, defineCommand, InMemoryFs } from "just-bash";
import { checkRoom, type Edit } from "../workspace/room.js";

interface ShellFile {
  bytes: Uint8Array;
  isExecutable: boolean;
}

export interface ShellJob {
  command: string;
  env?: Record<string, string>;
  /** By absolute path. */
  files: Map<string, ShellFile>;
  root: string;
  maxBytes: number;
}

export interface ShellResult {
  stdout: string;
  stderr: string;
  exitCode: number;
  changes: Edit[];
}

const MB = 1024 * 1024;
/** Room for scratch files outside the workspace. */
const SCRATCH_BYTES = 32 * MB;
const MOST_PRINTED_MB = 10;
/** So high that the process runs out of time or memory first. */
const UNREACHED = 2 ** 31 - 1;
const OWNER_MAY_RUN = 0o100;

/** The hardened profile stops at 10,000 rows. Its limits on nesting stay, and those on the amount of data are lifted. */
const executionLimits: BashOptions["executionLimits"] = {
  // This is what ends an endless loop. It lets `while read` get through 50,000 rows.
  maxCommandCount: 300_000,
  maxBraceExpansionResults: 1_000_000,
  // `cut`, `grep` and others count their rows and fields against this one too.
  maxLoopIterations: UNREACHED,
  maxAwkIterations: UNREACHED,
  maxSedIterations: UNREACHED,
  maxJqIterations: UNREACHED,
  maxQueryElements: UNREACHED,
  maxArrayElements: UNREACHED,
  maxCsvRows: UNREACHED,
  maxCsvCells: UNREACHED,
  maxWorkUnits: UNREACHED,
  maxInputBytes: UNREACHED,
  maxLiveBytes: UNREACHED,
  maxStringLength: 128 * MB,
  maxOutputSize: UNREACHED,
  maxExecutionTimeMs: UNREACHED,
};

/** A pipe here carries a command's whole output, so `yes` must end. The library's own ends at `maxLoopIterations`. */
const yes = defineCommand("yes", async (args) => {
  const line = `${args.join(" ") || "y"}\n`;
  return {
    stdout: line.repeat(Math.min(500_000, (MOST_PRINTED_MB * MB) / line.length)),
    stderr: "",
    exitCode: 0,
  };
});

/** As on a real disk, a file that is written again keeps its mode. */
class Files extends InMemoryFs {
  override async writeFile(...[path, content, options]: Parameters<InMemoryFs["writeFile"]>): Promise<void> {
    const before = await this.lstat(path).catch(() => undefined);
    this.writeFileSync(path, content, options, before?.isFile ? { mode: before.mode } : undefined);
  }
}

async function changesIn(fs: InMemoryFs, { files, root, maxBytes }: ShellJob): Promise<Edit[]> {
  const changes: Edit[] = [];
  const sizes = new Map<string, number>();
  for (const path of fs.getAllPaths().filter((path) => path.startsWith(`${root}/`))) {
    const { isFile, mode } = await fs.lstat(path);
    if (!isFile) continue;
    const [before, bytes] = [files.get(path), await fs.readFileBuffer(path)];
    const isExecutable = (mode & OWNER_MAY_RUN) !== 0;
    sizes.set(path, bytes.length);
    if (before?.isExecutable !== isExecutable || Buffer.compare(before.bytes, bytes) !== 0)
      changes.push([path, bytes, isExecutable]);
  }
  // The workspace checks this too, but only after all of it has been carried there.
  if (changes.length > 0) checkRoom([...sizes.values()], maxBytes);
  const deleted = [...files.keys()].filter((path) => !sizes.has(path));
  return [...deleted.map((path): Edit => [path, null]), ...changes];
}

export async function runShell(job: ShellJob): Promise<ShellResult> {
  const { command, env, files, root, maxBytes } = job;
  const initial = [...files].map(([path, { bytes, isExecutable }]) => [
    path,
    { content: bytes, mode: isExecutable ? 0o755 : 0o644 },
  ]);
  const fs = new Files(Object.fromEntries(initial), { maxTotalBytes: maxBytes + SCRATCH_BYTES });
  for (const folder of [`${root}/persist`, "/tmp"]) fs.mkdirSync(folder, { recursive: true });
  const bash = new Bash({
    fs,
    env,
    cwd: root,
    executionLimitProfile: "hardened",
    executionLimits,
    customCommands: [yes],
  });
  const failed = (stderr: string): ShellResult => ({ stdout: "", stderr, exitCode: 1, changes: [] });
  const result = await bash.exec(command).catch((error: Error) => error);
  if (result instanceof Error) return failed(result.message);

  const { stdout, exitCode } = result;
  // The library's advice names its own settings, which neither the model nor the operator can change.
  const stderr = result.stderr.replace(
    /, increase executionLimits\.\w+/g,
    ", which is the limit for one call. Use awk in place of a loop, or split the work.",
  );
  if (stdout.length + stderr.length <= MOST_PRINTED_MB * MB)
    return { stdout, stderr, exitCode, changes: await changesIn(fs, job) };
  return failed(
    `The command printed more than the limit of ${MOST_PRINTED_MB} MB, and changed nothing. Send its output to a file, or through head.`,
  );
}
