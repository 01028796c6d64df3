import { z } from "zod";
import { relativePath } from "../../workspace/index.js";
import type { ShellPool } from "../shell-pool.js";
import { type BuiltIn, builtIn } from "../tool.js";

export const bash = (shell: ShellPool): BuiltIn =>
  builtIn({
    description:
      "Runs a command in a simulated bash on /workspace, with the usual tools such as awk, sed, sort and jq. " +
      "There is no network. Files in /workspace last; variables and the current folder do not.",
    input: z.object({ command: z.string().min(1) }),
    async call({ command }, context) {
      const { stdout, stderr, exitCode } = await shell.run(context, command);
      if (exitCode !== 0) throw new Error(`${stdout}${stderr}\n[Exit code ${exitCode}]`.trim());
      return { output: stdout + stderr || "(no output)" };
    },
  });

/** It runs in the shell's process, which can be killed, since a regular expression can take for ever. */
export const grep = (shell: ShellPool): BuiltIn =>
  builtIn({
    description: "Searches the files in /workspace for a regular expression.",
    input: z.object({
      pattern: z.string().min(1),
      path: z.string().default(".").describe("A file or a folder."),
      ignoreCase: z.boolean().default(false),
    }),
    async call({ pattern, path, ignoreCase }, context) {
      const env = { PATTERN: pattern, PLACE: relativePath(path) || "." };
      const { stdout, stderr } = await shell.run(
        context,
        `grep -rnE${ignoreCase ? "i" : ""} -e "$PATTERN" -- "$PLACE"`,
        env,
      );
      if (stderr) throw new Error(stderr.trim());
      return { output: stdout || "No matches." };
    },
  });
