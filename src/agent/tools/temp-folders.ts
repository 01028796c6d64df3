import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, realpathSync } from "node:fs";
import { lstat, readdir, utimes } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { deleteWithNode } from "../../platform/processes/reaper.js";
import { removeOwnFolder } from "../../platform/processes/remove-folder.js";

/** A node touches its folders each minute, so one that is this old should have no node. */
const ABANDONED_MS = 2 * 3_600_000;
/** A wrong clock or a machine's sleep makes any folder look old, so its node gets this long to touch it again. */
const WATCHED_MS = 10 * 60_000;
const HOST = createHash("sha256").update(hostname()).digest("hex").slice(0, 8);
const STARTED = Math.round(performance.timeOrigin).toString(36);

/** Whether the process that a name was made by is known to have ended. Another container's cannot be seen from here. */
function makerHasEnded(name: string): boolean {
  const [, , host, pid, started] = name.split("-");
  if (host !== HOST) return false;
  // A container that is started again gives its node the same id.
  if (Number(pid) === process.pid) return started !== STARTED;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}

/** A folder that looks old: when it was last touched, and since when we have seen that, on the clock of `performance`. */
interface Watched {
  touchedAt: number;
  since: number;
}

/** Names one kind of this node's folders in the temporary folder, and sees that none outlasts the node. */
export class TempFolders {
  private readonly ownStart: string;
  private spare?: () => void;
  private watched = new Map<string, Watched>();

  constructor(
    private readonly kind: "agents" | "commands",
    private readonly parent: string,
  ) {
    this.ownStart = ["swarmlord", kind, HOST, process.pid, STARTED, randomBytes(4).toString("hex"), ""].join(
      "-",
    );
  }

  /** A path that nobody could have guessed. */
  newPath(): string {
    // A cleaner may have taken the temporary folder itself.
    mkdirSync(this.parent, { recursive: true });
    const prefix = join(realpathSync(this.parent), this.ownStart);
    this.spare ??= deleteWithNode(prefix);
    return prefix + randomBytes(12).toString("hex");
  }

  /** Marks the folders that are kept as in use, and deletes those of nodes that ended without cleaning up. */
  async sweep(kept: string[]): Promise<void> {
    const now = new Date(Date.now());
    for (const path of kept) await utimes(path, now, now).catch(() => {});
    // Release 0.1.0 named its copies with six characters and never touched them, so their age says nothing.
    const ofKind = new RegExp(`^swarmlord-${this.kind}-\\w{8}-`);
    const watched = new Map<string, Watched>();
    for (const name of await readdir(this.parent).catch(() => [])) {
      if (!ofKind.test(name)) continue;
      const path = join(this.parent, name);
      const stats = await lstat(path).catch(() => undefined);
      if (!stats) continue;
      const touchedAt = stats.mtimeMs;
      const earlier = this.watched.get(name);
      const since = earlier?.touchedAt === touchedAt ? earlier.since : performance.now();
      if (makerHasEnded(name) || performance.now() - since > WATCHED_MS) await removeOwnFolder(path);
      else if (now.getTime() - touchedAt > ABANDONED_MS) watched.set(name, { touchedAt, since });
    }
    this.watched = watched;
  }

  /** Call once the folders have been deleted. */
  close(): void {
    this.spare?.();
    this.spare = undefined;
  }
}
