// A reach as a condition in SQL, so that a list is narrowed before it is paged or counted.

import { type Column, inArray, type SQL } from "drizzle-orm";
import type { Fragment } from "postgres";
import type { Connection } from "../db/index.js";
import type { Reach } from "./levels.js";

/** For a query in plain SQL whose rows have the column `agent`. */
export function isWithin(sql: Connection, reach: Reach): Fragment {
  return reach === "all" ? sql`true` : sql`agent = any(${reach}::text[])`;
}

/** The same for a query through Drizzle. */
export function within(agent: Column, reach: Reach): SQL | undefined {
  return reach === "all" ? undefined : inArray(agent, reach);
}
