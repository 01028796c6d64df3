// The program that the reaper runs once its node has ended. `reaper.ts` writes its arguments.

import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { killTrees } from "./process-tree.js";
import { removeOwnFolder } from "./remove-folder.js";

const [folders = "-", ...groups] = process.argv.slice(2);
await killTrees(groups.map(Number));

const prefixes: string[] = folders === "-" ? [] : JSON.parse(Buffer.from(folders, "base64").toString());
for (const prefix of prefixes)
  for (const name of await readdir(dirname(prefix)).catch(() => []))
    if (name.startsWith(basename(prefix))) await removeOwnFolder(join(dirname(prefix), name));
