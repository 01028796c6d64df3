// Puts what a release stored into a test gateway's database.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import postgres from "postgres";
import { expect } from "vitest";
import { runCli } from "../support/processes.js";

/** Loads the database as the release left it, with its jobs, its leases and the node that was killed. */
export async function loadDatabase({ DATABASE_URL }, file: string) {
  const sql = postgres(DATABASE_URL, { max: 1, onnotice: () => {} });
  await sql.unsafe("drop schema swarmlord, swarmlord_jobs, swarmlord_migrations cascade");
  await sql.unsafe(gunzipSync(readFileSync(file)).toString()).finally(() => sql.end());
}

export async function restore(env, file: string) {
  expect(await runCli(["restore", file], env)).toMatchObject({ code: 0, stderr: "" });
}

/** Moves every stored time forward, so that the last event is `idleFor` old whenever the test runs. */
export async function makeRecent(sql, idleFor = "0", schemas = ["swarmlord"]) {
  const [{ age }] = await sql`
    select (now() - max(received_at) - ${idleFor}::text::interval)::text as age from swarmlord.events`;
  const columns = await sql`
    select table_schema as "schema", table_name as "table", column_name as "column"
    from information_schema.columns join information_schema.tables using (table_schema, table_name)
    where table_schema in ${sql(schemas)} and table_type = 'BASE TABLE'
      and data_type = 'timestamp with time zone'`;
  for (const { schema, table, column } of columns)
    await sql`update ${sql(schema)}.${sql(table)} set ${sql(column)} = ${sql(column)} + ${age}::text::interval`;
}
