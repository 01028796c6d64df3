import type { TransactionSql } from "postgres";
import { Link } from "./link/index.js";
import { Sentinel } from "./link/sentinel.js";

/**
 * Runs `work` in one transaction on a connection of its own, for as long as it takes. No time limit of the driver or
 * the server applies, and the connection is never replaced: if it breaks or goes silent, `work` fails as a whole.
 */
export async function inLongTransaction<T>(
  url: string,
  mode: string,
  work: (tx: TransactionSql, link: Link) => Promise<T>,
): Promise<T> {
  const link = new Link(url);
  let silence: unknown;
  const noteSilence = (): void => {
    silence = new Error("the database stopped answering");
  };
  const sentinel = new Sentinel(link, noteSilence, false);
  const sql = link.pool({
    max: 1,
    max_lifetime: null,
    idle_timeout: null,
    query_timeout: 0,
    prepare: false,
    // Nodes end transactions of their own name that stand still.
    connection: { application_name: `${link.settings.application_name} maintenance` },
  });
  try {
    await sentinel.start();
    const done = await sql.begin(mode, async (tx) => {
      await tx`
        select set_config(name, '0', true) from pg_settings
        where name in ('statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')`;
      return { result: await work(tx, link) };
    });
    return done.result;
  } catch (error) {
    throw silence ?? error;
  } finally {
    sentinel.stop();
    await link.close(1);
  }
}
