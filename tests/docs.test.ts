import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { builtInPlugins } from "../plugins/index.js";
import { readBundle, readerOf } from "../src/platform/config/bundle.js";
import { compileAgent } from "../src/platform/config/index.js";
import { serverConfig } from "../src/platform/config/server-config.js";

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
  const bundle = readerOf({
    "swarmlord.jsonc": Buffer.from(text),
    "handbook/leave.md": Buffer.from("# Leave"),
  });
  expect((await compileAgent(bundle, builtInPlugins)).config.name).toBeTruthy();
});

test.each(readdirSync("examples"))("the example %s is valid", async (name) => {
  expect(
    (await compileAgent(readerOf(await readBundle(`examples/${name}`)), builtInPlugins)).config.name,
  ).toBe(name);
});

const shipped = ["README.md", "LICENSE", ...JSON.parse(readFileSync("package.json", "utf8")).files];
const isShipped = (path) => existsSync(path) && shipped.some((entry) => `${path}/`.startsWith(`${entry}/`));

test.each(pages)("the links in %s lead to files of the installed package", (page) => {
  const links = [...readFileSync(page, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, path]) =>
    join(dirname(page), path),
  );
  expect(links.filter((path) => !isShipped(path))).toEqual([]);
});

// These two pages tell how the repository is built and tested.
test.each(pages.filter((page) => !/architecture|compatibility/.test(page)))(
  "%s names no source file",
  (page) => {
    expect(readFileSync(page, "utf8").match(/`(src|tests|plugins|scripts)\/[^`]*`/g)).toBeNull();
  },
);

test.each(["docs/access.md", "docs/deployment.md", "docs/limits.md", "docs/costs.md"])(
  "the server config in %s is valid",
  (page) => {
    const [, text] = /```json\n([\s\S]*?)```/.exec(readFileSync(page, "utf8"));
    expect(serverConfig.safeParse(JSON.parse(text)).error).toBeUndefined();
  },
);

test("each file and folder that the architecture names exists", () => {
  const named = [...readFileSync("docs/architecture.md", "utf8").matchAll(/`([\w-]+\/[\w./-]*)`/g)].map(
    ([, path]) => path,
  );
  expect(named).toContain("agent/loop.ts");
  expect(
    named.filter((path) => ![".", "src", "src/server"].some((root) => existsSync(join(root, path)))),
  ).toEqual([]);
});
