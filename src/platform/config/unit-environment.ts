// The systemd unit keeps its settings in a file of its own. A command that is meant for that gateway reads them too, or
// it would look for another database, token or secret key.

import { existsSync, readFileSync } from "node:fs";
import type { Environment } from "./environment.js";
import { homeOf, ROOT_HOME } from "./home.js";

export const UNIT = { file: "/etc/swarmlord.env", home: ROOT_HOME };

const QUOTED = String.raw`'([^']*)'[ \t]*|"((?:\\.|[^"\\])*)"[ \t]*`;
const ENTRY = new RegExp(
  String.raw`^[ \t]*(?<name>\w+)[ \t]*=[ \t]*(?<quoted>(?:${QUOTED})*)(?<bare>(?:\\.|[^\n\\])*)`,
  "gms",
);

function unescaped(text: string, escapes: RegExp): string {
  return text.replace(escapes, (_, character: string) => (character === "\n" ? "" : character));
}

/** Reads a file by the rules of `EnvironmentFile=` in systemd.exec(5). Unlike in .env, a `#` in a value is part of it. */
export function parseUnitFile(text: string): Environment {
  const entries = [...text.replaceAll("\r\n", "\n").matchAll(ENTRY)].map(({ groups = {} }) => {
    const { name, quoted = "", bare = "" } = groups;
    const start = quoted.replace(
      new RegExp(QUOTED, "gs"),
      (_, single?: string, double = "") => single ?? unescaped(double, /\\(["\\`$\n])/g),
    );
    return [name, start + unescaped(bare.replace(/(?<!\\)[ \t]+$/, ""), /\\(.)/gs)];
  });
  return Object.fromEntries(entries.filter(([, value]) => value?.trim()));
}

export function usesUnitHome(env: Environment, unit = UNIT): boolean {
  return homeOf(env) === unit.home;
}

/**
 * The unit's settings, for a command that runs with `env`. There are none for someone who has a gateway of their own:
 * who names another home, or whose default one exists.
 */
export function unitEnvironment(env: Environment, warn: (problem: string) => void, unit = UNIT): Environment {
  const hasOwnHome = !usesUnitHome(env, unit) && (env.SWARMLORD_HOME || existsSync(homeOf(env)));
  if (hasOwnHome || !existsSync(unit.file)) return {};
  try {
    return { SWARMLORD_HOME: unit.home, ...parseUnitFile(readFileSync(unit.file, "utf8")) };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    warn(
      `${unit.file} holds the service's settings, and cannot be read (${code}). Run this with sudo to use them.`,
    );
    return {};
  }
}
