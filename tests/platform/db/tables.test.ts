import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { getTableName, is, Table } from "drizzle-orm";
import { expect, test } from "vitest";
import * as defined from "../../../scripts/tables.js";
import { database, start } from "../../support/gateway.js";

const sources = readdirSync("src", { recursive: true })
  .filter((path) => path.endsWith(".ts"))
  .map((path) => ({ path: path.replaceAll("\\", "/"), text: readFileSync(`src/${path}`, "utf8") }));

const found = (pattern) =>
  sources.flatMap(({ path, text }) => [...text.matchAll(pattern)].map(([, table]) => ({ path, table })));

const definitions = found(/swarmlord\.table\(\s*"(\w+)"/g);
const owners = new Map(definitions.map(({ path, table }) => [table, path]));
const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

test("each table in the database is defined in one file, and drizzle-kit is told of it", async () => {
  const stored = await database(
    await start(),
  )`select tablename from pg_tables where schemaname = 'swarmlord'`;
  const names = stored.map(({ tablename }) => tablename).sort();
  expect(definitions.map(({ table }) => table).sort()).toEqual(names);
  const listed = Object.values(defined).filter((value) => is(value, Table));
  expect(listed.map(getTableName).sort()).toEqual(names);
});

test("only the file that defines a table writes to it", () => {
  const writes = [
    ...found(/(?:insert into|update|delete from|truncate) swarmlord\.(\w+|\$\{)/gi),
    ...found(/\.(?:insert|update|delete)\((\w+)\)/g)
      .map(({ path, table }) => ({ path, table: snakeCase(table) }))
      .filter(
        ({ path, table }) =>
          owners.has(table) && sources.find((file) => file.path === path).text.includes('drizzle-orm"'),
      ),
  ];
  expect(writes.length).toBeGreaterThan(owners.size);
  // These treat several whole tables alike, whatever is in them.
  expect(writes.filter(({ path, table }) => owners.get(table) !== path)).toEqual([
    { path: "testing/test-gateway.ts", table: "${" },
    { path: "platform/secrets/rotate-key.ts", table: "${" },
  ]);
});

test("a stage reads no table itself, but calls a named query", () => {
  const mayJoin = /^(pipeline\/records|platform\/(catalog|search)|server\/(admin|api)|testing)\//;
  const reads = found(/(?:from|join) swarmlord\.(\w+)/gi).filter(({ table }) => owners.has(table));
  expect(reads.length).toBeGreaterThan(owners.size);
  const strays = reads.filter(
    ({ path, table }) => !mayJoin.test(path) && dirname(owners.get(table)) !== dirname(path),
  );
  expect(strays).toEqual([]);
});
