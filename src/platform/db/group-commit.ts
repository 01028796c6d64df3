import postgres, { type Row, type RowList, type Sql } from "postgres";
import { copyOf, type Write } from "./write.js";

export type Results = RowList<Row[]>[];

interface Member {
  writes: Write[];
  resolve(results: Results): void;
  reject(error: unknown): void;
}

const LARGEST_GROUP = 256;
/** A commit that takes longer than this may be waiting for a lock, so the next group is sent without waiting for it. */
const PATIENCE_MS = 100;

/**
 * Batches the writes that are ready at the same moment into one transaction, with one round trip and one disk flush.
 */
export class GroupCommit {
  private readonly waiting: Member[] = [];
  private isSending = false;

  constructor(private readonly sql: Sql) {}

  /** Commits all of the writes or none, like `sql.batch`. */
  commit(writes: Write[]): Promise<Results> {
    if (!this.isSending) setImmediate(() => this.sendNext());
    this.isSending = true;
    return new Promise((resolve, reject) => this.waiting.push({ writes, resolve, reject }));
  }

  private sendNext(): void {
    this.isSending = this.waiting.length > 0;
    if (!this.isSending) return;
    let hasMovedOn = false;
    const moveOn = (): void => {
      clearTimeout(timer);
      if (!hasMovedOn) setImmediate(() => this.sendNext());
      hasMovedOn = true;
    };
    const timer = setTimeout(moveOn, PATIENCE_MS);
    void this.send(this.waiting.splice(0, LARGEST_GROUP)).finally(moveOn);
  }

  private async send(group: Member[]): Promise<void> {
    try {
      const results = [...(await this.sql.batch(group.flatMap(({ writes }) => writes)))];
      for (const { writes, resolve } of group) resolve(results.splice(0, writes.length));
    } catch (error) {
      // An SQL error rolled back the whole group, so each member is retried alone. After any other error, such as a
      // lost response, the group may have committed, so nothing is retried.
      const isUndone = error instanceof postgres.PostgresError && error.severity === "ERROR";
      for (const member of group) {
        if (!isUndone || group.length === 1) member.reject(error);
        else void this.send([{ ...member, writes: member.writes.map((write) => copyOf(this.sql, write)) }]);
      }
    }
  }
}
