import { posix } from "node:path";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { StoreConfig } from "../../platform/config/search-schema.js";
import { digest } from "../../platform/db/ids.js";
import type { Write } from "../../platform/db/index.js";
import { LONGEST_TITLE } from "../../platform/documents/chunk.js";
import { directoryDocuments } from "../../platform/documents/directory-source.js";
import type { SourceDocument } from "../../platform/documents/source.js";
import type { Uses } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { type IndexedDocument, indexedHashes, replaceDocuments } from "../../platform/search/chunks.js";
import type { Embedder } from "../../platform/search/embedder.js";
import { countSeen, type Skipped } from "../../platform/search/stores.js";
import { messageOf } from "../../plugin/index.js";

type Needs = Uses<"adminSql" | "scrubber" | "embedderFor" | "readSource">;

const CHUNKS_PER_COMMIT = 200;
const DELETES_PER_COMMIT = 200;
/** Add one when a source's documents are read or cut differently, and its stores are indexed anew. The latest is first. */
const FORMATS = { directory: ["2", "1"], sql: ["1"], api: ["1"] };

/**
 * One pass over a store's source. It commits in batches, so a pass after a crash indexes only what is still missing.
 */
export class IndexPass {
  readonly skipped: Skipped[] = [];
  /** Documents that were indexed, but with a guess or a gap. */
  readonly doubts: Skipped[] = [];
  /** Why there are no vectors. The text is indexed all the same. */
  embedderFault?: string;
  readonly embedder?: Embedder;
  private readonly seen = new Set<string>();
  private readonly target: { id: string; language: string; embedder?: string };
  private pending: IndexedDocument[] = [];

  constructor(
    private readonly services: Needs,
    private readonly lease: Lease,
    private readonly store: StoreConfig,
    private readonly revision: Revision,
  ) {
    this.embedder = services.embedderFor(revision.config);
    this.target = { id: lease.key, language: store.language, embedder: this.embedder?.name };
  }

  async run(): Promise<void> {
    const { services, lease, target } = this;
    const stale = await indexedHashes(services.adminSql, target.id);
    for await (const document of this.documents()) {
      lease.signal.throwIfAborted();
      if (this.seen.has(document.id)) {
        this.skipped.push({ document: document.id, reason: "Another document has the same id." });
        continue;
      }
      this.seen.add(document.id);
      const [hash = "", ...earlier] = FORMATS[this.store.source].map((format) =>
        digest(format, document.hash, target.language, target.embedder),
      );
      const indexed = stale.get(document.id) ?? "";
      // What an earlier release made of the same file stays, if this one can make nothing of it.
      if (indexed === hash || (await this.add(document, hash)) || earlier.includes(indexed))
        stale.delete(document.id);
    }
    await this.flush();
    // Missing documents are deleted only after the whole source was read, so that a failed read deletes nothing.
    const gone = [...stale.keys()];
    while (gone.length > 0)
      await this.commit(
        await replaceDocuments(services.adminSql, target, gone.splice(0, DELETES_PER_COMMIT)),
      );
  }

  private documents(): AsyncIterable<SourceDocument> {
    const { services, store, revision, lease } = this;
    return store.source === "directory"
      ? directoryDocuments(services.adminSql, store, revision.files, lease.signal)
      : services.readSource(store, lease.signal);
  }

  /** Says whether the document has anything to index. */
  private async add({ id, url, read }: SourceDocument, hash: string): Promise<boolean> {
    const { scrubber } = this.services;
    const found = await read();
    if (typeof found === "string" || found.chunks.length === 0) {
      this.skipped.push({ document: id, reason: typeof found === "string" ? found : "It has no text." });
      return false;
    }
    if (found.notes?.length) this.doubts.push({ document: id, reason: found.notes.join(" ") });
    const texts = scrubber.scrubParts(found.chunks.map(({ text }) => text));
    this.pending.push({
      id,
      hash,
      url,
      title: scrubber.cut(found.title ?? posix.basename(id), LONGEST_TITLE),
      chunks: found.chunks.map(({ place }, at) => ({
        // A place that is this long may end in a heading that was cut.
        place: place.length < LONGEST_TITLE ? scrubber.scrub(place) : scrubber.scrubStart(place),
        text: texts[at] ?? "",
      })),
    });
    if (this.pending.reduce((sum, { chunks }) => sum + chunks.length, 0) >= CHUNKS_PER_COMMIT)
      await this.flush();
    return true;
  }

  private async addVectors(documents: IndexedDocument[], embedder: Embedder): Promise<void> {
    const { signal } = this.lease;
    const texts = documents.flatMap(({ title, chunks }) =>
      chunks.map(({ place, text }) => [title, place, text].join("\n")),
    );
    try {
      const vectors = this.embedderFault ? [] : await embedder.embed(texts, signal);
      for (const [index, chunk] of documents.flatMap(({ chunks }) => chunks).entries())
        chunk.embedding = vectors[index];
    } catch (error) {
      signal.throwIfAborted();
      this.embedderFault = `The embedder failed, so some documents have text search only. ${messageOf(error)}`;
    }
    // These documents lack vectors. An empty hash makes the next pass treat them as changed and index them again.
    if (this.embedderFault) for (const document of documents) document.hash = "";
  }

  private async flush(): Promise<void> {
    const { adminSql } = this.services;
    const documents = this.pending.splice(0);
    if (this.embedder && documents.length > 0) await this.addVectors(documents, this.embedder);
    await this.commit([
      ...(documents.length > 0
        ? await replaceDocuments(
            adminSql,
            this.target,
            documents.map(({ id }) => id),
            documents,
          )
        : []),
      countSeen(adminSql, this.target.id, this.seen.size),
    ]);
  }

  private commit(writes: Write[]): Promise<void> {
    return this.lease.commitApart(this.services.adminSql, writes);
  }
}
