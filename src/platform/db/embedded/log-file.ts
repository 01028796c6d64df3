import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { handBack, otherOwnerOf } from "./account.js";

const LARGEST_BYTES = 5 * 1024 * 1024;
const KEPT_BYTES = 1024 * 1024;
const { O_APPEND, O_CREAT, O_NOFOLLOW, O_RDWR } = constants;

/** postgres.log, which the server writes to itself, since it may outlive the gateway. */
export class LogFile {
  readonly path: string;

  constructor(private readonly home: string) {
    this.path = join(home, "postgres.log");
  }

  /** The caller closes it. */
  open(): number {
    // Root does not follow a link that another user could have put there.
    const flags = O_RDWR | O_CREAT | O_APPEND | (otherOwnerOf(this.home) ? O_NOFOLLOW : 0);
    try {
      return openSync(this.path, flags, 0o600);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EACCES") throw error;
      // Root has left it. The folder's owner may not write to it, but may move it.
      renameSync(this.path, `${this.path}.1`);
      return openSync(this.path, flags, 0o600);
    } finally {
      handBack(this.home);
    }
  }

  lastLines(count: number): string[] {
    return this.whileOpen(endOf).toString().trim().split("\n").slice(-count);
  }

  /** Moves the end of a large log to postgres.log.1. The file is emptied in place, since the server keeps it open. */
  trim(): void {
    if ((statSync(this.path, { throwIfNoEntry: false })?.size ?? 0) <= LARGEST_BYTES) return;
    // Emptied first, so that this works on a full disk too.
    const end = this.whileOpen((descriptor) => {
      const kept = endOf(descriptor);
      ftruncateSync(descriptor);
      return kept;
    });
    rmSync(`${this.path}.1`, { force: true });
    writeFileSync(`${this.path}.1`, end.subarray(end.indexOf("\n") + 1), { mode: 0o600, flag: "wx" });
    handBack(this.home);
  }

  private whileOpen<T>(work: (descriptor: number) => T): T {
    const descriptor = this.open();
    try {
      return work(descriptor);
    } finally {
      closeSync(descriptor);
    }
  }
}

function endOf(descriptor: number): Buffer {
  const { size } = fstatSync(descriptor);
  const end = Buffer.alloc(Math.min(size, KEPT_BYTES));
  return end.subarray(0, readSync(descriptor, end, 0, end.length, size - end.length));
}
