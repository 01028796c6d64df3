// The process that runs `bash`. It has no environment, and its shell sees only the files that it is handed.
import { Bash, InMemoryFs } from "just-bash";

export interface ShellJob {
  command: string;
  env?: Record<string, string>;
  /** By absolute path. */
  files: Map<string, Uint8Array>;
  root: string;
  maxBytes: number;
}

export interface ShellResult {
  stdout: string;
  stderr: string;
  exitCode: number;
  /** A null is a deleted file. */
  changes: Map<string, Uint8Array | null>;
}

/** Room for scratch files outside the workspace. */
const SCRATCH_BYTES = 32 * 1024 * 1024;

async function run({ command, env, files, root, maxBytes }: ShellJob): Promise<ShellResult> {
  const fs = new InMemoryFs(Object.fromEntries(files), { maxTotalBytes: maxBytes + SCRATCH_BYTES });
  for (const folder of [`${root}/persist`, "/tmp"]) fs.mkdirSync(folder, { recursive: true });
  const { stdout, stderr, exitCode } = await new Bash({
    fs,
    env,
    cwd: root,
    executionLimitProfile: "hardened",
  }).exec(command);

  const changes: ShellResult["changes"] = new Map([...files.keys()].map((path) => [path, null]));
  for (const path of fs.getAllPaths()) {
    if (!path.startsWith(`${root}/`) || !(await fs.lstat(path)).isFile) continue;
    const [before, after] = [files.get(path), await fs.readFileBuffer(path)];
    if (before && Buffer.compare(before, after) === 0) changes.delete(path);
    else changes.set(path, after);
  }
  return { stdout, stderr, exitCode, changes };
}

process.on("message", async (job: ShellJob) => {
  const failed = (error: Error): ShellResult => ({
    stdout: "",
    stderr: error.message,
    exitCode: 1,
    changes: new Map(),
  });
  process.send?.(await run(job).catch(failed));
});
process.on("disconnect", () => process.exit());
