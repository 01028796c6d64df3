import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { folder, spawnNode } from "../support/processes.js";
import { RELEASES, releasePath } from "./records.js";

const COMPILER_OPTIONS = {
  strict: true,
  skipLibCheck: true,
  module: "nodenext",
  target: "es2022",
  types: ["node"],
};

test.each(RELEASES)(
  "a plugin and a program written against %s compile and run unchanged",
  async (release) => {
    const project = folder({
      "package.json": { type: "module" },
      "tsconfig.json": { compilerOptions: COMPILER_OPTIONS },
    });
    cpSync(releasePath(release, "program"), project, { recursive: true });
    mkdirSync(join(project, "node_modules"));
    symlinkSync(resolve("."), join(project, "node_modules/swarmlord-gateway"));
    for (const name of ["zod", "@types"])
      symlinkSync(resolve("node_modules", name), join(project, "node_modules", name));
    const run = async (script) => {
      const { SWARMLORD_TEST_DATABASE_URL } = process.env;
      const node = spawnNode([script], { SWARMLORD_TEST_DATABASE_URL }, project);
      return { code: await node.exited, output: node.stdout + node.stderr };
    };

    expect(await run(resolve("node_modules/typescript/bin/tsc"))).toEqual({ code: 0, output: "" });
    expect(await run("main.js")).toEqual({ code: 0, output: "It works.\n" });
  },
);
