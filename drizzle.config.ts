import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "postgresql",
  casing: "snake_case",
  schema: "./scripts/tables.ts",
  out: "./src/platform/db/migrations",
});
