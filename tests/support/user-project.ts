import { mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { folder, spawnNode } from "./processes.js";

/** A project outside the repository that has the built package, zod and Node's types, and nothing else. */
export function userProject(files: Record<string, unknown>) {
  const dir = folder({ "package.json": { type: "module" }, ...files });
  mkdirSync(join(dir, "node_modules"));
  symlinkSync(resolve("."), join(dir, "node_modules/swarmlord-gateway"));
  for (const name of ["zod", "@types"])
    symlinkSync(resolve("node_modules", name), join(dir, "node_modules", name));
  const run = async (...args: string[]) => {
    const { SWARMLORD_TEST_DATABASE_URL } = process.env;
    const node = spawnNode(args, { SWARMLORD_TEST_DATABASE_URL }, dir);
    return { code: await node.exited, output: node.stdout + node.stderr };
  };
  return { dir, run, compile: () => run(resolve("node_modules/typescript/bin/tsc")) };
}
