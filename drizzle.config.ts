import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "postgresql",
  casing: "snake_case",
  schema: ["./src/platform/db/columns.ts", "./src/platform/*/schema.ts", "./src/pipeline/records/*schema.ts"],
  out: "./src/platform/db/migrations",
});
