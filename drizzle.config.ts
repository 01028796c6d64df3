import { defineConfig } from "drizzle-kit";

export default defineConfig({
  dialect: "postgresql",
  casing: "snake_case",
  schema: ["./src/db/columns.ts", "./src/db/*schema.ts"],
  out: "./src/db/migrations",
});
