import { defineConfig } from "vite";

export default defineConfig({
  root: import.meta.dirname,
  // The gateway may live under any path.
  base: "./",
  logLevel: "error",
  // Nothing is inlined, which lets the content security policy forbid it.
  build: { outDir: "../../dist/dashboard", emptyOutDir: true, assetsInlineLimit: 0, modulePreload: false },
});
