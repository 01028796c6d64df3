import type { PendingQuery, Row, Sql } from "postgres";

/** A statement that has not been sent yet, so that it can commit together with others. */
export type Write = PendingQuery<Row[]>;

/** A statement can be sent only once, so a second try needs a copy. */
export function copyOf(sql: Sql, write: Write): Write {
  const { strings, args } = write as unknown as { strings: TemplateStringsArray; args: never[] };
  return sql(strings, ...args);
}
