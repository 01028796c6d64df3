import { bigint, customType, pgSchema, timestamp } from "drizzle-orm/pg-core";

export const swarmlord = pgSchema("swarmlord");

export const bytes = customType<{ data: Uint8Array }>({ dataType: () => "bytea" });
export const moment = () => timestamp({ withTimezone: true });
export const now = () => moment().notNull().defaultNow();
export const sequence = () => bigint({ mode: "number" }).generatedAlwaysAsIdentity();
