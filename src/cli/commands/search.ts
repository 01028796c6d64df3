import type { StoreView } from "../../api-types/index.js";
import type { Client } from "../../sdk/index.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, oneLine, print, printError, printJson, printList, printWarnings } from "../output.js";

async function indexAgent(client: Client, agent: string): Promise<StoreView[]> {
  await client.stores.index(agent);
  let shown = "";
  return client.stores.wait(agent, (stores) => {
    const busy = stores.filter(({ status }) => status === "indexing");
    const line = busy
      .map(({ id, seen, chunks }) => `Indexing ${id}: ${seen} documents read, ${chunks} chunks`)
      .join("\n");
    if (line !== shown) printError(line);
    shown = line;
  });
}

export async function index(agent: string | undefined, flags: JsonFlag): Promise<void> {
  const client = connect();
  const names = agent
    ? [agent]
    : (await client.agents.list()).filter(({ status }) => status !== "broken").map(({ name }) => name);
  const stores = (await Promise.all(names.map((name) => indexAgent(client, name)))).flat();
  printList(stores, flags, 'No document stores. Define some under "stores" in swarmlord.jsonc.', {
    store: (store) => store.id,
    status: (store) => store.status,
    documents: (store) => store.documents,
    chunks: (store) => store.chunks,
    skipped: (store) => store.skipped.length,
  });
  if (!flags.json)
    for (const { document, reason } of stores.flatMap(({ skipped }) => skipped))
      print(`Skipped ${document}: ${reason}`);
  const faults = stores.flatMap(({ id, error }) => (error ? `Indexing ${id} failed. ${error}` : []));
  if (faults.length > 0) throw new Error(faults.join("\n"));
}

export async function search(
  agent: string,
  words: string[],
  flags: JsonFlag & { store?: string[]; limit?: string },
): Promise<void> {
  const limit = flags.limit === undefined ? undefined : Number(flags.limit);
  const { results, notes } = await connect().stores.search(agent, {
    query: words.join(" "),
    stores: flags.store,
    limit,
  });
  printWarnings(notes);
  if (flags.json) return printJson(results);
  if (results.length === 0) print("Nothing found.");
  for (const [index, { store, source, place, text }] of results.entries())
    print(`${index + 1}. ${[store, source, place].filter(Boolean).join(", ")}\n   ${oneLine(text, 300)}\n`);
}
