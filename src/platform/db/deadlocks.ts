// A group commit locks rows in whatever order its members came, so any commit that wants two rows which workers have in
// hand can deadlock with one. Postgres then undoes one of the two for certain, and that one is simply sent again.

import { PostgresError, type Sql } from "postgres";
import { copyOf, type Write } from "./write.js";

export const DEADLOCK = "40P01";

/** Which of Postgres's errors are worth another try, and how many tries there are in all. */
interface Patience {
  codes: string[];
  mostTries: number;
}

/** Postgres takes a second to notice each, and a provider does not wait long for its acknowledgement. */
const FOR_DEADLOCKS: Patience = { codes: [DEADLOCK], mostTries: 4 };

async function retrying<T>(
  { codes, mostTries }: Patience,
  attempt: (isRepeat: boolean) => PromiseLike<T>,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt(tries > 1);
    } catch (error) {
      if (tries >= mostTries || !(error instanceof PostgresError && codes.includes(error.code))) throw error;
    }
  }
}

/** Makes the pool's `batch` outlast deadlocks. A batch inside a transaction is left alone, since all of that is undone. */
export function retryingBatches(pool: Sql): Sql {
  const send = pool.batch;
  const batch = (writes: Write[]): Promise<unknown> =>
    retrying(FOR_DEADLOCKS, (isRepeat) =>
      send(isRepeat ? writes.map((write) => copyOf(pool, write)) : writes),
    );
  return Object.assign(pool, { batch });
}

/** Runs `work` in a transaction, and again after a deadlock. So `work` must change nothing but the database. */
export function transaction<T>(
  pool: Sql,
  work: (sql: Sql) => PromiseLike<T>,
  patience = FOR_DEADLOCKS,
): Promise<T> {
  return retrying(patience, () => pool.begin(async (tx) => work(tx as unknown as Sql)) as Promise<T>);
}
