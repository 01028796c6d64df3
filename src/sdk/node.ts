// The client as the package exports it: in Node it can also read an agent's folder.

import { fileURLToPath } from "node:url";
import { lazyImport } from "../plugin/lazy-import.js";
import { type Client, type ClientOptions, createClient as createWith } from "./index.js";

const importBundle = lazyImport(() => import("../platform/config/bundle.js"));

export function createClient(options: ClientOptions): Client {
  return createWith(options, async (folder) =>
    (await importBundle()).readBundle(
      String(folder).startsWith("file:") ? fileURLToPath(folder) : String(folder),
    ),
  );
}
