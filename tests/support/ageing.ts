import { builtInPlugins } from "../../plugins/index.js";
import { deleteExpired } from "../../src/server/admin/retention.js";

/** Moves every time in these tables back, as if that long had passed. Default: all of the gateway's and the queue's. */
export async function age(sql, by: string, tables?: string[]) {
  const timed = await sql`
    select table_schema as "schema", table_name as "table", array_agg(column_name::text) as columns
    from information_schema.columns join information_schema.tables using (table_schema, table_name)
    where table_schema in ('swarmlord', 'swarmlord_jobs') and table_type = 'BASE TABLE'
      and data_type = 'timestamp with time zone' group by 1, 2`;
  for (const { schema, table, columns } of timed.filter(({ table }) => tables?.includes(table) ?? true)) {
    const moved = columns.map((column) => `"${column}" = "${column}" - interval '${by}'`);
    await sql.unsafe(`update ${schema}.${table} set ${moved.join()}`);
  }
}

/** The tables that a running gateway's timers do not read. */
export const HISTORY = "events runs steps deliveries conversations blobs revisions dedupe_keys".split(" ");

/** One pass of retention, at its default of 30 days. */
export function sweep(sql, plugins = builtInPlugins) {
  return deleteExpired(sql, 30 * 86_400_000, new AbortController().signal, plugins);
}
