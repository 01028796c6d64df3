import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, realpathSync } from "node:fs";
import { delimiter, isAbsolute, resolve } from "node:path";
import { z } from "zod";
import type { CommandDefinition } from "../../platform/config/tool-schema.js";
import { type SecretReader, withSecretsFilled } from "../../platform/secrets/needed-secrets.js";
import { InputError } from "../../plugin/index.js";
import { isWithin } from "./command-paths.js";
import { type CommandInput, checkedCommand } from "./command-policy.js";
import { type AgentTool, type CallContext, inputOf } from "./tool.js";
import type { WorkingFolders } from "./working-folders.js";

const OUTPUT_LIMIT = 1_000_000;
const SYSTEM_PATHS = ["/usr", "/bin", "/sbin", "/lib", "/lib64"].concat(
  [
    "alternatives",
    "ssl/certs",
    "resolv.conf",
    "hosts",
    "nsswitch.conf",
    "passwd",
    "group",
    "localtime",
    "ld.so.cache",
  ].map((name) => `/etc/${name}`),
);
const SANDBOX_FLAGS = [
  ...[
    "--die-with-parent",
    "--unshare-pid",
    "--unshare-ipc",
    "--cap-drop",
    "ALL",
    "--proc",
    "/proc",
    "--dev",
    "/dev",
    "--tmpfs",
    "/tmp",
  ],
  ...SYSTEM_PATHS.flatMap((path) => ["--ro-bind-try", path, path]),
];

function findProgram(name: string, folder: string): string | undefined {
  const places = /[\\/]/.test(name) ? [folder] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return places.map((place) => resolve(place, name)).find((path) => existsSync(path));
}

let bubblewrap: { path?: string } | undefined;

/**
 * The path of bubblewrap, if it works here. It is tried once, since containers often forbid the namespaces it needs.
 */
export function workingBubblewrap(): string | undefined {
  if (!bubblewrap) {
    const path = findProgram("bwrap", "/");
    bubblewrap = {
      path: path && spawnSync(path, [...SANDBOX_FLAGS, "true"]).status === 0 ? path : undefined,
    };
  }
  return bubblewrap.path;
}

/** Under bubblewrap the command sees the system's programs, its own, and its folder, and can write only there. */
function confined(program: string, args: string[], folder: string): [string, string[]] {
  const bwrap = workingBubblewrap();
  if (!bwrap) return [program, args];
  const real = realpathSync(program);
  const isSystems = SYSTEM_PATHS.some((path) => program.startsWith(`${path}/`) && real.startsWith("/usr/"));
  const own = isSystems || isWithin(folder, program) ? [] : ["--ro-bind", real, program];
  return [
    bwrap,
    [...SANDBOX_FLAGS, ...own, "--bind", folder, folder, "--chdir", folder, "--", program, ...args],
  ];
}

interface CommandNeeds {
  workingFolders: WorkingFolders;
  secrets: SecretReader;
}

/** Calls `work` with the folder in which this conversation's command runs. */
async function inWorkingDirectory(
  { workingFolders }: CommandNeeds,
  { workingDirectory = "." }: CommandDefinition,
  { revision, stateOwners }: CallContext,
  work: (folder: string) => Promise<string>,
): Promise<string> {
  const existing = (folder: string): string => {
    if (!existsSync(folder))
      throw new InputError(`The working directory ${workingDirectory} does not exist.`);
    return folder;
  };
  if (isAbsolute(workingDirectory)) return work(existing(resolve(workingDirectory)));
  return workingFolders.use(stateOwners[""], revision.files, (own) => {
    // An earlier command may have left a link in its place, and the sandbox would open whatever that leads to.
    const folder = realpathSync(existing(resolve(own, workingDirectory)));
    if (isWithin(own, folder)) return work(folder);
    throw new InputError(
      `The working directory ${workingDirectory} leads out of the agent's folder. To share a folder, give its absolute path.`,
    );
  });
}

async function run(
  needs: CommandNeeds,
  definition: CommandDefinition,
  input: CommandInput,
  { signal, progress, scrubber }: CallContext,
  folder: string,
): Promise<string> {
  // Making the folder may have taken all of the call's time.
  signal.throwIfAborted();
  const [name, ...args] = checkedCommand(definition, input, folder);
  const program = findProgram(name, folder);
  if (!program)
    throw new InputError(
      `There is no program ${name}. It is not run through a shell, so give its arguments in args.`,
    );
  const env = withSecretsFilled(needs.secrets, definition.env);

  // In a group of its own, so that whatever it starts can be killed with it.
  const child = spawn(...confined(program, args, folder), {
    cwd: folder,
    env,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const killGroup = (): void => {
    try {
      if (child.pid) process.kill(-child.pid, "SIGKILL");
    } catch {
      // It has ended already.
    }
  };
  signal.addEventListener("abort", killGroup);
  child.once("exit", killGroup);
  let output = "";
  let reported = 0;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (chunk: string) => {
      if (output.length >= OUTPUT_LIMIT) return;
      output += chunk;
      // Whole lines only, so that no secret is cut in two before it is scrubbed.
      const end = output.lastIndexOf("\n") + 1;
      if (end > reported) progress(output.slice(reported, end));
      reported = end;
    });
  }
  const [code, killedBy] = await once(child, "close");
  if (output.length >= OUTPUT_LIMIT)
    output = `${scrubber.scrubStart(output)}\n[The output reached its limit, so the rest was dropped.]`;
  if (code !== 0)
    throw new Error(`${output}\n[${killedBy ? `Killed by ${killedBy}` : `Exit code ${code}`}]`.trim());
  return output || "(no output)";
}

const args = z
  .array(z.string())
  .default([])
  .describe("Further arguments. There is no shell, so each is passed as it is.");
const fixedInput = z.object({ args });
const openInput = z.object({ command: z.string().optional().describe("The program to run."), args });

export function commandTool(needs: CommandNeeds, name: string, definition: CommandDefinition): AgentTool {
  const { command, allowedCommands } = definition;
  const usual = command
    ? `Runs \`${[command, ...definition.args].join(" ")}\` on the host.`
    : "Runs a program on the host.";
  return {
    name,
    description: `${definition.description ?? usual}${allowedCommands ? ` Allowed programs: ${allowedCommands.join(", ")}.` : ""}`,
    ...inputOf(command && !allowedCommands ? fixedInput : openInput),
    repeatable: false,
    reachesOut: true,
    timeoutMs: definition.maxExecutionTime,
    call: async (input, context) => ({
      output: await inWorkingDirectory(needs, definition, context, (folder) =>
        run(needs, definition, input as CommandInput, context, folder),
      ),
    }),
  };
}
