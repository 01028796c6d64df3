// Rendering is synchronous, so its libraries are required on first use and not imported.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { compileFunction } from "node:vm";

export type Marked = typeof import("marked");

const require = createRequire(import.meta.url);

export function loadMarked(): Marked {
  if (process.features.require_module) return require("marked");
  // Node 21 and 22 before 22.12 cannot require an ES module, so they get the package's other build.
  const script = readFileSync(require.resolve("marked").replace(/esm\.js$/, "umd.js"), "utf8");
  const module = { exports: {} };
  compileFunction(script, ["module", "exports"])(module, module.exports);
  return module.exports as Marked;
}

/** `&amp;` becomes `&`. Without its semicolon an entity is text, as in a URL's `&copy=1`. */
export function decodeEntities(text: string): string {
  if (!/&#?\w+;/.test(text)) return text;
  return (require("entities") as typeof import("entities")).decodeHTMLStrict(text);
}
