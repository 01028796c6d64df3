import type { Fragment } from "postgres";
import type { Connection } from "../../platform/db/index.js";

/** A change of status, and the statuses that it may start from. */
export interface Move<Status extends string> {
  from: readonly Status[];
  to: Status;
}

/** Turns a table of moves into SQL for a `status` column, so that a query cannot make a move that the table lacks. */
export class StateMachine<Status extends string, Name extends string> {
  /** Every event needs several of these, and a fragment can be part of any number of queries. */
  private readonly statusFragments = new Map<string, Fragment>();

  constructor(
    /** What has the status, for errors. */
    private readonly subject: string,
    readonly moves: Record<Name, Move<Status>>,
  ) {}

  allows(name: Name, status: Status): boolean {
    return this.moves[name].from.includes(status);
  }

  /** The condition that a row can make this move. */
  canMake(sql: Connection, name: Name): Fragment {
    return sql`status = any(${[...this.moves[name].from]}::text[])`;
  }

  /** A row's new status, after whichever of these moves starts from its own. If none does, the whole commit fails. */
  statusAfter(sql: Connection, ...names: Name[]): Fragment {
    const key = names.join();
    let fragment = this.statusFragments.get(key);
    if (!fragment) {
      const next: Partial<Record<Status, Status>> = {};
      for (const name of names) for (const from of this.moves[name].from) next[from] = this.moves[name].to;
      fragment = sql`coalesce(${JSON.stringify(next)}::json->>status, swarmlord.still_true(false, ${`the status of the ${this.subject}`})::text)`;
      this.statusFragments.set(key, fragment);
    }
    return fragment;
  }
}
