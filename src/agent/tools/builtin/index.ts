// The tools that come with the gateway. A new one is a `builtIn` in this folder, an entry below, and its name in
// platform/config/built-in-tools.ts, which says what switches it on.

import type { BuiltInName } from "../../../platform/config/built-in-tools.js";
import type { Network } from "../../../platform/net/network.js";
import type { Search } from "../../../platform/search/search-function.js";
import type { SecretReader } from "../../../platform/secrets/needed-secrets.js";
import type { ShellPool } from "../shell-pool.js";
import type { BuiltIn } from "../tool.js";
import { controlTools } from "./control.js";
import { fileTools } from "./files.js";
import { search } from "./search.js";
import { bash, grep } from "./shell.js";
import { webFetch, webRequest, webSearch } from "./web.js";

interface BuiltInNeeds {
  shell: ShellPool;
  search: Search;
  secrets: SecretReader;
  network: Network;
}

export function builtInTools({
  shell,
  search: searchStores,
  secrets,
  network,
}: BuiltInNeeds): Record<BuiltInName, BuiltIn> {
  return {
    ...fileTools,
    ...controlTools,
    bash: bash(shell),
    grep: grep(shell),
    grep_search: grep(shell),
    web_fetch: webFetch(network),
    web_request: webRequest(network),
    web_search: webSearch(network, secrets),
    search: search(searchStores),
  };
}
