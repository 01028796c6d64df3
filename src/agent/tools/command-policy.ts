import { basename } from "node:path";
import type { CommandDefinition } from "../../platform/config/tool-schema.js";
import { InputError } from "../../plugin/index.js";
import { argumentOutside } from "./command-paths.js";

// These rules catch mistakes. They are no sandbox: any interpreter that is allowed can do whatever they forbid.

const DENIED_COMMANDS =
  "rm rmdir sudo su chmod chown dd mkfs fdisk mount umount kill killall reboot shutdown passwd useradd userdel".split(
    " ",
  );
const LINE_CHARACTERS = 200_000;
/** A model writes the line, so none of these may search far ahead from each of many starts. */
const DENIED_PATTERNS = [
  /\brm\s+-\w*(rf|fr)/i,
  /(>\s*|\bof=|\btee\s+)\/(dev\/(?!null)|etc\/)/,
  /:\s*\(\)\s*\{[^|]{0,100}\|[^&]{0,100}&/,
  /\b(wget|curl)\b(?:(?!\b(?:wget|curl)\b)[^|])*\|\s*\w*sh\b/,
  /\bchmod\s+(-\w+\s+)?777/,
  /--no-preserve-root/,
];

export interface CommandInput {
  command?: string;
  args: string[];
}

/** The program and its arguments, or an `InputError` that says which rule forbids them. */
export function checkedCommand(
  definition: CommandDefinition,
  input: CommandInput,
  folder: string,
): [string, ...string[]] {
  const { allowedCommands, deniedCommands, denyByDefault } = definition;
  const [named = "", ...inline] =
    !input.command || input.command === definition.command
      ? [definition.command ?? ""]
      : input.command.trim().split(/\s+/);
  if (!named) throw new InputError("Name the command to run.");
  const isConfigured = named === definition.command;

  const allowed = allowedCommands ?? (denyByDefault ? [] : definition.command && [definition.command]);
  if (allowed && !allowed.includes(named) && (!isConfigured || denyByDefault)) {
    throw new InputError(
      `${named} is not allowed. The allowed commands are: ${[allowed].flat().join(", ") || "none"}.`,
    );
  }
  const programOf = (path: string): string => basename(path).replace(/^mkfs\..*/, "mkfs");
  if ([...DENIED_COMMANDS, ...deniedCommands].map(programOf).includes(programOf(named)))
    throw new InputError(`${named} is denied.`);

  const added = [...inline, ...input.args];
  const line: [string, ...string[]] = [named, ...(isConfigured ? definition.args : []), ...added];
  const text = line.join(" ");
  if (text.length > LINE_CHARACTERS)
    throw new InputError(`The command line passes the limit of ${LINE_CHARACTERS} characters.`);
  if (DENIED_PATTERNS.some((pattern) => pattern.test(text)))
    throw new InputError("This command line matches a denied pattern.");
  const outside = argumentOutside(folder, added);
  if (outside) {
    const hint = /^-\w/.test(outside) ? " If it is not, give the option and its value as two arguments." : "";
    throw new InputError(`${outside} is outside the working directory.${hint}`);
  }
  return line;
}
