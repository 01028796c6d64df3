import { parentPort } from "node:worker_threads";
import { messageOf } from "../../plugin/errors.js";
import { extract } from "./index.js";

parentPort?.on("message", async ({ path, bytes }: { path: string; bytes: Uint8Array }) =>
  parentPort?.postMessage(await extract(path, bytes).catch(messageOf)),
);
