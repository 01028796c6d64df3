import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { decodeText } from "./decode-text.js";

export type Environment = Record<string, string | undefined>;

/** The process's environment over the folder's .env. An empty value counts as unset. */
export function loadEnvironment(folder: string): Environment {
  let fromFile: Environment = {};
  try {
    fromFile = parse(decodeText(readFileSync(join(folder, ".env")), ".env"));
  } catch (error) {
    // A folder named .env is some other tool's.
    if (!["ENOENT", "EISDIR", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
  }
  const entries = [...Object.entries(fromFile), ...Object.entries(process.env)];
  return Object.fromEntries(entries.filter(([, value]) => value?.trim()));
}
