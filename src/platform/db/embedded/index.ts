// Runs a private Postgres for a gateway that was given no DATABASE_URL. It uses the machine's own programs where
// there are any, and keeps its data in the gateway's home folder.

import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { InputError, messageOf } from "../../../plugin/index.js";
import { generatedValue } from "../../config/home.js";
import { handBack } from "./account.js";
import { Cluster } from "./cluster.js";
import { OwnerLock } from "./owner-lock.js";

export interface EmbeddedPostgres {
  url: string;
  stop(): Promise<void>;
}

const WATCH_INTERVAL_MS = 1000;
const LONGEST_PAUSE_MS = 10_000;
const FIRST_CLAIM_MS = 20_000;
const CLAIM_MS = 2000;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** A server that outlived a killed gateway is adopted. */
async function adoptOrStart(cluster: Cluster): Promise<number> {
  const running = await cluster.runningPort();
  if (running) return running;
  const port = await freePort();
  await cluster.start(port);
  return port;
}

/**
 * Runs Postgres on the data in `home`. Without `durable` it skips fsync, which only throwaway data can afford.
 * With `mayShare`, a server that a gateway is running is used and left running.
 */
export async function startEmbeddedPostgres(
  home: string,
  { durable = true, mayShare = false } = {},
): Promise<EmbeddedPostgres> {
  const password = generatedValue(home, "postgres-password");
  const cluster = new Cluster(home, durable);
  handBack(home);
  await cluster.createIfMissing(password);
  const port = await adoptOrStart(cluster);
  const url = `postgres://swarmlord:${password}@127.0.0.1:${port}/postgres`;

  const stopping = new AbortController();
  let failures = 0;
  let timer: NodeJS.Timeout | undefined;
  let looking: Promise<void> | undefined;
  const lock = new OwnerLock(url, lookAfter);

  /** Bounds the log, starts the server again if it has ended, and takes the lock again if that was lost. */
  function lookAfter(): void {
    if (looking || stopping.signal.aborted) return;
    clearTimeout(timer);
    const revive = async (): Promise<void> => {
      if (!cluster.isRunning()) await cluster.start(port, stopping.signal);
      await lock.claim(CLAIM_MS);
    };
    // A failure is in postgres.log and on /health, and the next look tries again.
    looking = Promise.allSettled([(async () => cluster.log.trim())(), revive()]).then(([, { status }]) => {
      failures = status === "rejected" ? failures + 1 : 0;
      looking = undefined;
      timer = setTimeout(
        lookAfter,
        Math.min(WATCH_INTERVAL_MS * Math.max(1, failures), LONGEST_PAUSE_MS),
      ).unref();
    });
  }

  const isOwner = await lock.claim(FIRST_CLAIM_MS).catch((error: unknown) => {
    throw cluster.failure(messageOf(error));
  });
  if (!isOwner) {
    if (mayShare) return { url, stop: async () => handBack(home) };
    throw new InputError(
      `Another gateway is using ${home}: stop it, or set SWARMLORD_HOME to another folder.`,
    );
  }
  lookAfter();

  return {
    url,
    async stop() {
      stopping.abort();
      await looking;
      clearTimeout(timer);
      // If another gateway took the lock while it was lost, the server is that one's to stop.
      const isStillOwner = await lock.claim(CLAIM_MS).catch(() => true);
      await lock.release();
      if (isStillOwner) await cluster.stop(port);
      handBack(home);
    },
  };
}
