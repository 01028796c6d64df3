import { index, integer, primaryKey, text } from "drizzle-orm/pg-core";
import { moment, swarmlord } from "../../platform/db/columns.js";

// What agents remember between runs.

/** The values of instructions' placeholders. The owner is an agent, a user, a conversation or a run. */
export const state = swarmlord.table(
  "state",
  { owner: text().notNull(), name: text().notNull(), value: text().notNull() },
  (table) => [primaryKey({ columns: [table.owner, table.name] })],
);

export const alerts = swarmlord.table(
  "alerts",
  {
    agent: text().notNull(),
    key: text().notNull(),
    version: integer().notNull(),
    /** `pending` has not yet been bad for enough runs in a row. */
    status: text({ enum: ["pending", "firing", "ok"] }).notNull(),
    streak: integer().notNull(),
    since: moment().notNull(),
    severity: text(),
    message: text().notNull(),
    /** When people last heard that it is firing. */
    toldAt: moment(),
    mutedUntil: moment(),
  },
  (table) => [primaryKey({ columns: [table.agent, table.key] })],
);

/** Each use that a rate limit counts, which makes its window slide exactly. */
export const rateMarks = swarmlord.table(
  "rate_marks",
  {
    bucket: text().notNull(),
    at: moment().notNull(),
    amount: integer().notNull(),
    expiresAt: moment().notNull(),
  },
  (table) => [index().on(table.bucket, table.at), index().on(table.expiresAt)],
);
