// Turns what a node does into lines of a log: the CLI's, or that of a program which embeds the gateway.

import type { Logger } from "../api-types/logger.js";
import type { Happening, Stage } from "../platform/node/activity.js";
import { InputError, messageOf } from "../plugin/errors.js";
import { escapeInvisible } from "../plugin/invisible.js";

const LEVELS = ["debug", "info", "warn", "error"] as const;
type Level = (typeof LEVELS)[number];

const LEVEL_OF_STAGE: Partial<Record<Stage, Level>> = {
  verified: "debug",
  running: "debug",
  model: "debug",
  tool: "debug",
  rejected: "warn",
  warning: "warn",
  retrying: "warn",
  undelivered: "error",
  error: "error",
};

interface Line {
  level: Level;
  message: string;
  fields: Omit<Happening, "detail" | "text">;
}

/** What people and models said is left out. */
export function lineOf({ detail, text: _, ...fields }: Happening): Line {
  return { level: LEVEL_OF_STAGE[fields.stage] ?? "info", message: detail, fields };
}

/** A line feed is escaped too, so that a sender's words cannot pass for another line of the log. */
function oneLine(text: string): string {
  return escapeInvisible(text).replaceAll("\n", "\\n");
}

/**
 * No call suits every logger: pino drops what follows the message, and winston loses a message that comes second.
 * winston and `console` also read a `%` in a message that has further arguments as a placeholder.
 */
function argumentsFor(logger: Logger, { message, fields }: Line): unknown[] {
  const isPino = "bindings" in logger && "levels" in logger;
  const isWinston = "transports" in logger;
  if (isPino) return [fields, oneLine(message)];
  if (isWinston) return [{ ...fields, message: oneLine(message) }];
  const { stage, ...rest } = fields;
  const details = JSON.stringify(rest);
  return [oneLine(`swarmlord ${stage}: ${message}${details === "{}" ? "" : ` ${details}`}`)];
}

/** Writes what is of `lowestLevel` or above. A logger that throws or rejects loses its line, and nothing else. */
export function logTo(logger: Logger, lowestLevel: string): (happening: Happening) => void {
  if (LEVELS.some((level) => level !== "debug" && typeof logger[level] !== "function"))
    throw new InputError("logger needs the methods info, warn and error, as pino, winston and console have.");
  const wanted = LEVELS.slice(LEVELS.indexOf(lowestLevel as Level));
  let hasComplained = false;
  const write = async (line: Line): Promise<void> => {
    const method = logger[line.level];
    if (method) await Reflect.apply(method, logger, argumentsFor(logger, line));
  };
  const complain = (error: unknown): void => {
    if (hasComplained) return;
    hasComplained = true;
    process.emitWarning(`The gateway's logger failed, so lines are being lost: ${oneLine(messageOf(error))}`);
  };
  return (happening) => {
    const line = lineOf(happening);
    if (wanted.includes(line.level)) write(line).catch(complain);
  };
}
