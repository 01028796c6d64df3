import type { StoreConfig } from "../config/search-schema.js";
import type { Settings } from "../config/settings.js";
import { withDeadline } from "../deadline.js";
import { readBody } from "../net/guarded-fetch.js";
import type { Network } from "../net/network.js";
import { parseJsonExactly, valueAt } from "../net/parse-json.js";
import { giveWay } from "../processes/give-way.js";
import { fromRecord, type SourceDocument } from "./source.js";

type ApiStore = StoreConfig & { source: "api" };

const MOST_PAGES = 10_000;
const PAGE_DEADLINE = { ms: 60_000, reason: () => new Error("The API did not answer within 60 s.") };

function itemsOf(body: unknown, { itemsField }: ApiStore): unknown[] {
  const items = itemsField
    ? valueAt(body, itemsField)
    : Array.isArray(body)
      ? body
      : Object.values(body ?? {}).find(Array.isArray);
  // Treating a missing list as an empty one would delete every document in the store, so it is an error.
  if (!Array.isArray(items)) throw new Error("The API's answer holds no list. Name it in itemsField.");
  return items;
}

function withParam(url: URL, name: string, value: unknown): URL {
  const next = new URL(url);
  next.searchParams.set(name, String(value));
  return next;
}

function nextPage(
  store: ApiStore,
  url: URL,
  page: number,
  body: unknown,
  link: string | null,
): URL | undefined {
  if (store.pageParam) return withParam(url, store.pageParam, page + 1);
  const next = valueAt(body, store.nextField) ?? /<([^<>]+)>;\s*rel="?next/.exec(link ?? "")?.[1];
  if (!next) return undefined;
  return store.cursorParam ? withParam(url, store.cursorParam, next) : new URL(String(next), url);
}

/** `store` has its secrets filled in. */
export async function* apiDocuments(
  settings: Pick<Settings, "limits">,
  network: Network,
  store: ApiStore,
  parent: AbortSignal,
): AsyncGenerator<SourceDocument> {
  const first = new URL(store.url);
  const seen = new Set<string>();
  let url: URL | undefined = store.pageParam ? withParam(first, store.pageParam, 1) : first;
  for (let page = 1; url; page++) {
    if (page > MOST_PAGES) throw new Error(`The API has more than ${MOST_PAGES} pages.`);
    const { href, origin }: URL = url;
    const { body, link } = await withDeadline({ ...PAGE_DEADLINE, parent }, async (signal) => {
      // The API chooses the next URL, and must not be able to send its credentials elsewhere.
      const response = await network.fetchGuarded(
        href,
        { headers: origin === first.origin ? store.headers : {}, signal },
        [first.host],
      );
      const text = (await readBody(response, settings.limits.largeBodyBytes, "A page of the API")).toString();
      if (!response.ok) throw new Error(`The API answered HTTP ${response.status} for page ${page}.`);
      return {
        body: parseJsonExactly(text, { maxDepth: settings.limits.jsonDepth }),
        link: response.headers.get("link"),
      };
    });
    const fresh = new Set<string>();
    for (const item of itemsOf(body, store)) {
      await giveWay();
      const document = fromRecord(item, store);
      if (seen.has(document.id)) continue;
      fresh.add(document.id);
      yield document;
    }
    for (const id of fresh) seen.add(id);
    const next = nextPage(store, url, page, body, link);
    url = (store.pageParam ? fresh.size > 0 : next?.href !== href) ? next : undefined;
  }
}
