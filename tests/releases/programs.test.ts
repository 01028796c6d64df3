import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { userProject } from "../support/user-project.js";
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
    const project = userProject({ "tsconfig.json": { compilerOptions: COMPILER_OPTIONS } });
    cpSync(releasePath(release, "program"), project.dir, { recursive: true });

    expect(await project.compile()).toEqual({ code: 0, output: "" });
    expect(await project.run("main.js")).toEqual({ code: 0, output: "It works.\n" });
  },
);
