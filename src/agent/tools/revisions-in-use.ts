// What a node keeps for a revision, from its MCP servers to its files on disk, goes once that revision is neither
// deployed nor in use by a run.

import { LRUCache } from "lru-cache";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { RevisionHold } from "../kit.js";
import type { BundlesOnDisk } from "./bundle-on-disk.js";
import { forgetToolFiles } from "./functions.js";
import type { McpServers } from "./mcp/servers.js";
import { hashOf } from "./unpack.js";
import type { WorkingFolders } from "./working-folders.js";

interface Needs {
  deployed(): Iterable<Revision>;
  /** Those of these runs that have not ended. */
  unfinishedAmong(runIds: string[]): Promise<string[]>;
  bundles: BundlesOnDisk;
  workingFolders: WorkingFolders;
  mcpServers: McpServers;
  onError(error: unknown): void;
}

const SWEEP_MS = 60_000;
/** A run that was put down may be cancelled, or end on another node, and this one is not told. */
const ASK_AGAIN_MS = 2000;
/** After this long without use, its servers and working folders have gone for being idle anyway. */
const PUT_DOWN = { max: 10_000, ttl: 2 * 3_600_000 };

/** By the hash of the bundle. */
type Held = Map<string, Revision>;

export class RevisionsInUse {
  private readonly running = new Set<Held>();
  /** By run. One that waits for an approval comes back to the files and the sessions that it left. */
  private readonly putDown = new LRUCache<string, Held>(PUT_DOWN);
  private timer?: NodeJS.Timeout;
  private sweeping = Promise.resolve();
  private isSweepWaiting = false;
  private isClosed = false;

  constructor(private readonly needs: Needs) {}

  holdFor(runId: string): RevisionHold {
    const held: Held = new Map(this.putDown.get(runId));
    this.running.add(held);
    this.putDown.delete(runId);
    return {
      add: (revision) => held.set(hashOf(revision.files), revision),
      end: ({ mayResume }) => {
        this.running.delete(held);
        if (mayResume) this.putDown.set(runId, held);
        if (this.hasSuperseded(held)) void this.sweep();
      },
    };
  }

  /** Lets go of all that is no longer needed. Call it at the start, and when what is deployed has changed. */
  sweep(): Promise<void> {
    this.needs.bundles.noteDeployed(hashesOf(this.needs.deployed()));
    if (this.isSweepWaiting || this.isClosed) return this.sweeping;
    this.isSweepWaiting = true;
    this.sweeping = this.sweeping.then(async () => {
      this.isSweepWaiting = false;
      await this.forgetEndedRuns().catch(this.needs.onError);
      await this.letGo().catch(this.needs.onError);
      clearTimeout(this.timer);
      const pause = this.runsOnSuperseded().length > 0 ? ASK_AGAIN_MS : SWEEP_MS;
      this.timer = setTimeout(() => void this.sweep(), pause).unref();
    });
    return this.sweeping;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.sweeping;
    clearTimeout(this.timer);
  }

  private hasSuperseded(held: Held, deployed = hashesOf(this.needs.deployed())): boolean {
    return [...held.keys()].some((hash) => !deployed.has(hash));
  }

  private runsOnSuperseded(): string[] {
    const deployed = hashesOf(this.needs.deployed());
    return [...this.putDown].flatMap(([runId, held]) => (this.hasSuperseded(held, deployed) ? runId : []));
  }

  private async forgetEndedRuns(): Promise<void> {
    const runIds = this.runsOnSuperseded();
    if (runIds.length === 0) return;
    const unfinished = new Set(await this.needs.unfinishedAmong(runIds));
    for (const runId of runIds) if (!unfinished.has(runId)) this.putDown.delete(runId);
  }

  private async letGo(): Promise<void> {
    const { deployed, mcpServers, bundles, workingFolders } = this.needs;
    const held = [...this.running, ...this.putDown.values()].flatMap((revisions) => [...revisions.values()]);
    const wanted = [...new Set([...deployed(), ...held])];
    const hashes = hashesOf(wanted);
    mcpServers.keepOnly(wanted);
    // Each chooses what goes before it first waits, so that a run which begins meanwhile loses nothing.
    const [deleted] = await Promise.all([bundles.keepOnly(hashes), workingFolders.keepOnly(hashes)]);
    await Promise.all(deleted.map(forgetToolFiles));
  }
}

function hashesOf(revisions: Iterable<Revision>): Set<string> {
  return new Set([...revisions].map(({ files }) => hashOf(files)));
}
