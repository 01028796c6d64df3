import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { InputError } from "../../../plugin/index.js";
import { type Account, accountForPostgres, QUICKLY } from "./account.js";
import { findPackaged, preparePackaged } from "./packaged.js";

export interface Binaries {
  folder: string;
  major: number;
  user?: Account;
}

const OLDEST_MAJOR = 14;
/** Debian and Ubuntu keep each version here, off the PATH. */
const DEBIAN_VERSIONS = "/usr/lib/postgresql";

/** Where this machine may have Postgres's programs, best first. */
function usualFolders(): string[] {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : [];
  return [
    ...(process.env.PATH ?? "").split(delimiter).filter((folder) => isAbsolute(folder)),
    ...versions.sort((a, b) => Number(b) - Number(a)).map((version) => join(DEBIAN_VERSIONS, version, "bin")),
  ];
}

/** The server in a folder, if it is whole and runs under the account that it would have. */
function installedIn(candidate: string, user: Account | undefined): Binaries | undefined {
  if (!existsSync(join(candidate, "postgres"))) return undefined;
  const folder = dirname(realpathSync(join(candidate, "postgres")));
  if (!existsSync(join(folder, "initdb"))) return undefined;
  const { stdout, error } = spawnSync(join(folder, "postgres"), ["--version"], {
    ...QUICKLY,
    cwd: "/",
    env: { PATH: process.env.PATH },
    ...user,
  });
  // A passing shortage must not make new data with another Postgres than the machine's own.
  if (error && /^(EMFILE|ENFILE|EAGAIN|ENOMEM)$/.test(Object(error).code)) throw error;
  const major = Number(/\(PostgreSQL\) (\d+)/.exec(stdout ?? "")?.[1]);
  return major >= OLDEST_MAJOR ? { folder, major, user } : undefined;
}

/**
 * The machine's own Postgres comes first, since its makers or its distribution keep it patched.
 * Data opens only with the major version that wrote it, which is `dataMajor`.
 */
export function chooseBinaries(
  home: string,
  dataMajor?: number,
  folders: string[] = usualFolders(),
): Binaries {
  const user = accountForPostgres(home);
  const fits = ({ major }: { major: number }): boolean => dataMajor === undefined || major === dataMajor;
  for (const folder of folders) {
    const installed = installedIn(folder, user);
    if (installed && fits(installed)) return installed;
  }

  const packaged = findPackaged();
  if (packaged && fits(packaged))
    return { folder: preparePackaged(packaged, home, user !== undefined), major: packaged.major, user };

  throw new InputError(
    dataMajor === undefined
      ? `No Postgres ${OLDEST_MAJOR} or later was found: install the postgresql package of your system or of conda-forge, or set DATABASE_URL.`
      : `The database in ${home} needs Postgres ${dataMajor}, which was not found: install that version, and put its programs on the PATH.`,
  );
}
