import { z } from "zod";
import { relativePath } from "../../workspace/index.js";
import { runShell } from "../shell-pool.js";
import { builtIn } from "../tool.js";

const bash = builtIn({
  description:
    "Runs a command in a simulated bash on /workspace, with the usual tools such as awk, sed, sort and jq. " +
    "There is no network. Files in /workspace last; variables and the current folder do not.",
  input: z.object({ command: z.string().min(1) }),
  async call({ command }, context) {
    const { stdout, stderr, exitCode } = await runShell(context, command);
    if (exitCode !== 0) throw new Error(`${stdout}${stderr}\n[Exit code ${exitCode}]`.trim());
    return { output: stdout + stderr || "(no output)" };
  },
});

/** In the shell's process, since a pattern can take for ever. */
const grep = builtIn({
  description: "Searches the files in /workspace for a regular expression.",
  input: z.object({
    pattern: z.string().min(1),
    path: z.string().default(".").describe("A file or a folder."),
    ignoreCase: z.boolean().default(false),
  }),
  async call({ pattern, path, ignoreCase }, context) {
    const env = { PATTERN: pattern, PLACE: relativePath(path) || "." };
    const { stdout, stderr } = await runShell(
      context,
      `grep -rnE${ignoreCase ? "i" : ""} -e "$PATTERN" -- "$PLACE"`,
      env,
    );
    if (stderr) throw new Error(stderr.trim());
    return { output: stdout || "No matches." };
  },
});

export const shellTools = { bash, grep, grep_search: grep };
