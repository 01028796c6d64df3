import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { decodeText } from "./decode-text.js";

export type Environment = Record<string, string | undefined>;

const COMPOSE_FILES = ["compose.yaml", "compose.yml", "docker-compose.yaml", "docker-compose.yml"];
const KEYS = ["SWARMLORD_SECRET_KEY", "SWARMLORD_NEW_SECRET_KEY"];

/** The spellings that Docker Compose reads as we do. It expands `$`, knows more escapes, and keeps `#` and backticks. */
const READ_ALIKE = [
  /^'(?:[^'\\]|\\[^'])*'\s*(?:#.*)?$/,
  /^"(?:[^"\\$]|\$(?![\w${]))*"\s*(?:#.*)?$/,
  /^(?!['"`])(?:[^#$]|\$(?![a-zA-Z_${]))*(?: #.*)?$/,
];

function readEnvFile(folder: string): string {
  try {
    return decodeText(readFileSync(join(folder, ".env")), ".env");
  } catch (error) {
    // A folder named .env is some other tool's.
    if (["ENOENT", "EISDIR", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return "";
    throw error;
  }
}

/** The process's environment over the folder's .env. An empty value counts as unset. */
export function loadEnvironment(folder: string): Environment {
  const entries = [...Object.entries(parse(readEnvFile(folder))), ...Object.entries(process.env)];
  return Object.fromEntries(entries.filter(([, value]) => value?.trim()));
}

/**
 * Like `loadEnvironment`, for whatever uses the secret key. Beside a compose file, it warns of a key that Compose would
 * read as another. Neither reading can give way to the other, since each may be the one that opens a database.
 */
export function loadKeyedEnvironment(folder: string, warn: (problem: string) => void): Environment {
  const text = COMPOSE_FILES.some((name) => existsSync(join(folder, name))) ? readEnvFile(folder) : "";
  for (const name of KEYS.filter((key) => !process.env[key]?.trim())) {
    const lines = text.matchAll(new RegExp(String.raw`^[ \t]*(?:export +)?${name}[ \t]*[=:](.*)`, "gm"));
    const written = [...lines].at(-1)?.[1]?.trim() ?? "";
    if (READ_ALIKE.some((spelling) => spelling.test(written))) continue;
    warn(
      `Docker Compose and the gateway would read two different keys from ${name} in .env, because of a $, #, \\ or quote in it. ` +
        "Put the key in single quotes. If Compose has already run with it, the key in use is the one that `docker compose exec gateway printenv SWARMLORD_SECRET_KEY` shows.",
    );
  }
  return loadEnvironment(folder);
}
