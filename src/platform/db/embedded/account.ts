import { execFileSync } from "node:child_process";
import { lchownSync, lstatSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";

export interface Account {
  uid: number;
  gid: number;
}

/** For the small programs that are asked a question. */
export const QUICKLY = { encoding: "utf8", timeout: 10_000, killSignal: "SIGKILL" } as const;

/** The files that a gateway keeps in its home folder, beside the database. */
const OWN_FILES = /^(postgres\.log|postgres-password|token|secret-key|gateway\.json)(\.|$)/;

/** Undefined unless this is root, and the folder is another user's. */
export function otherOwnerOf(folder: string): Account | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const stats = statSync(folder, { throwIfNoEntry: false });
  return stats && stats.uid !== 0 ? { uid: stats.uid, gid: stats.gid } : undefined;
}

function idOf(flag: "-u" | "-g", user: string): number {
  return Number(execFileSync("id", [flag, user], { ...QUICKLY, stdio: "pipe" }));
}

/** `initdb` refuses a user who has no name, such as the owner of a folder that is mounted into a container. */
function hasName({ uid }: Account): boolean {
  try {
    execFileSync("id", [String(uid)], { ...QUICKLY, stdio: "ignore" });
    return true;
  } catch (error) {
    if (typeof (error as { status?: unknown }).status === "number") return false;
    throw error;
  }
}

/**
 * Postgres runs only as its data's owner, and never as root. So root runs it as that owner, and gives new data to the
 * owner of `home`, or else to `nobody`. Anyone else runs it as themselves.
 */
export function accountForPostgres(home: string): Account | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const ofData = otherOwnerOf(join(home, "postgres"));
  if (ofData) return ofData;
  const ofHome = otherOwnerOf(home);
  return ofHome && hasName(ofHome) ? ofHome : { uid: idOf("-u", "nobody"), gid: idOf("-g", "nobody") };
}

/** Gives the files that root has written in another user's home folder to that user, who could not read them. */
export function handBack(home: string): void {
  const owner = otherOwnerOf(home);
  if (!owner) return;
  for (const name of readdirSync(home).filter((name) => OWN_FILES.test(name))) {
    const stats = lstatSync(join(home, name), { throwIfNoEntry: false });
    // A link could lead to any file of root's.
    if (stats?.isFile() && stats.nlink === 1 && stats.uid === 0)
      lchownSync(join(home, name), owner.uid, owner.gid);
  }
}

export function isOpenToOthers(path: string): boolean {
  const canEnter = (statSync(path).mode & 0o001) !== 0;
  return canEnter && (dirname(path) === path || isOpenToOthers(dirname(path)));
}
