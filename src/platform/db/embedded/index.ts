// Runs a private Postgres for a gateway that was given no DATABASE_URL. It uses the machine's own programs where
// there are any, and keeps its data in the gateway's home folder.

import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import postgres from "postgres";
import { InputError } from "../../../plugin/index.js";
import { generatedValue } from "../../config/home.js";
import { Cluster } from "./cluster.js";

export interface EmbeddedPostgres {
  url: string;
  stop(): Promise<void>;
}

const WATCH_INTERVAL_MS = 1000;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** A server that outlived a killed gateway is adopted. */
async function adoptOrStart(cluster: Cluster): Promise<number> {
  while (cluster.isRunning()) {
    const postmaster = cluster.postmaster();
    if (postmaster?.ready) return postmaster.port;
    await sleep(50);
  }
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
  await cluster.createIfMissing(password);
  const port = await adoptOrStart(cluster);
  const url = `postgres://swarmlord:${password}@127.0.0.1:${port}/postgres`;

  // Whoever holds this lock will stop the server, so there can be only one. It dies with its holder.
  const owner = postgres(url, { max: 1, max_lifetime: null, onnotice: () => {} });
  const claim = async (): Promise<boolean> => {
    const [lock] = await owner`select pg_try_advisory_lock(hashtext('swarmlord:embedded')) as taken`;
    return lock?.taken;
  };
  if (!(await claim())) {
    await owner.end();
    if (mayShare) return { url, stop: async () => {} };
    throw new InputError(
      `Another gateway is using ${home}: stop it, or set SWARMLORD_HOME to another folder.`,
    );
  }

  let revival: Promise<unknown> | undefined;
  const watch = setInterval(() => {
    if (revival || cluster.isRunning()) return;
    // A failure is in postgres.log and on /health, and the next look tries again.
    revival = cluster
      .start(port)
      .then(claim)
      .catch(() => {})
      .finally(() => {
        revival = undefined;
      });
  }, WATCH_INTERVAL_MS).unref();

  return {
    url,
    async stop() {
      clearInterval(watch);
      await revival;
      await owner.end({ timeout: 1 });
      await cluster.stop();
    },
  };
}
