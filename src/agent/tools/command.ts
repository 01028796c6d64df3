import { once } from "node:events";
import { existsSync, realpathSync } from "node:fs";
import { isAbsolute, resolve } from "node:path";
import { z } from "zod";
import type { CommandDefinition } from "../../platform/config/tool-schema.js";
import { startProgram } from "../../platform/processes/children.js";
import { type SecretReader, withSecretsFilled } from "../../platform/secrets/needed-secrets.js";
import { InputError } from "../../plugin/index.js";
import { confined, findProgram } from "./bubblewrap.js";
import { isWithin } from "./command-paths.js";
import { type CommandInput, checkedCommand } from "./command-policy.js";
import { type AgentTool, type CallContext, inputOf } from "./tool.js";
import type { WorkingFolders } from "./working-folders.js";

const OUTPUT_LIMIT = 1_000_000;

interface CommandNeeds {
  workingFolders: WorkingFolders;
  secrets: SecretReader;
}

/** Calls `work` with the folder in which this conversation's command runs. */
async function inWorkingDirectory(
  { workingFolders }: CommandNeeds,
  { workingDirectory = "." }: CommandDefinition,
  { revision, workspace }: CallContext,
  work: (folder: string) => Promise<string>,
): Promise<string> {
  const existing = (folder: string): string => {
    if (!existsSync(folder))
      throw new InputError(`The working directory ${workingDirectory} does not exist.`);
    return folder;
  };
  if (isAbsolute(workingDirectory)) return work(existing(resolve(workingDirectory)));
  const { conversationId, personKey = "" } = workspace.layers;
  return workingFolders.use(conversationId + personKey, revision.files, (own) => {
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

  const { child, kill } = await startProgram(...confined(program, args, folder), {
    cwd: folder,
    env,
    stdio: ["ignore", "pipe", "pipe"],
  });
  signal.addEventListener("abort", async () => {
    await kill();
    // A daemon that got away may hold the pipes open, and with them this call's folder.
    for (const stream of child.stdio) stream?.destroy();
  });
  let output = "";
  let reported = 0;
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding("utf8").on("data", (chunk: string) => {
      if (output.length >= OUTPUT_LIMIT) return;
      output += chunk;
      // Whole lines only, so that no secret is cut in two before it is scrubbed.
      const end = output.lastIndexOf("\n") + 1;
      if (end > reported) progress(output.slice(reported, end));
      reported = end;
    });
  }
  const [code, killedBy] = await once(child, "close");
  await kill();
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
