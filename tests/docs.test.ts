import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { builtInPlugins } from "../plugins/index.js";
import { readerOf } from "../src/config/bundle.js";
import { compileAgent } from "../src/config/compile-agent.js";

const pages = [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const samples = pages.flatMap((page) =>
  [...readFileSync(page, "utf8").matchAll(/```jsonc\n([\s\S]*?)```/g)].map(([, text]) => [page, text]),
);

test.each(samples)("a configuration in %s is valid", async (_, text) => {
  const bundle = readerOf({ "swarmlord.jsonc": Buffer.from(text) });
  expect((await compileAgent(bundle, builtInPlugins)).config.name).toBeTruthy();
});
