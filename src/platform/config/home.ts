import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { InputError, messageOf } from "../../plugin/errors.js";
import type { Environment } from "./environment.js";

export const ROOT_HOME = "/var/lib/swarmlord";

export function homeOf(env: Environment): string {
  if (env.SWARMLORD_HOME) return resolve(env.SWARMLORD_HOME);
  return process.getuid?.() === 0 ? ROOT_HOME : join(homedir(), ".swarmlord");
}

/** `dev` keeps data of its own for each agent folder, so it never touches what `serve` stored. */
export function devHomeOf(env: Environment, folder: string): string {
  return join(
    homeOf(env),
    "dev",
    createHash("sha256").update(realpathSync(folder)).digest("hex").slice(0, 12),
  );
}

/** The random value kept in this file of the home folder, made on first use. */
export function generatedValue(home: string, file: string): string {
  const path = join(home, file);
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    writeFileSync(path, `${randomBytes(32).toString("base64url")}\n`, {
      flag: "wx",
      mode: 0o600,
      flush: true,
    });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") {
      throw new InputError(
        `Cannot write to ${home} (${messageOf(error)}): set SWARMLORD_HOME to a folder of yours.`,
      );
    }
  }
  return readFileSync(path, "utf8").trim();
}
