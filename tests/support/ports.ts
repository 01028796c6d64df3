import { listen } from "../../src/server/listen.js";

/** `listen(0)` gives ports from 32768 up, so each test worker has a block of its own below that. */
const BLOCK_SIZE = 100;
const firstPort = 21_000 + Number(process.env.VITEST_POOL_ID ?? 0) * BLOCK_SIZE;
/** No port is given twice, because `fetch` may still keep a connection to the server that had it. */
let nextPort = firstPort;

/**
 * A free port for a server that starts later, or that restarts. One that came from `listen(0)` could be given to
 * another test's server in the meantime.
 */
export async function lastingPort() {
  while (nextPort < firstPort + BLOCK_SIZE) {
    const port = nextPort++;
    const probe = await listen("127.0.0.1", port, () => new Response()).catch(() => undefined);
    if (!probe) continue;
    await probe.close();
    return port;
  }
  throw new Error(`No port is free from ${firstPort} to ${firstPort + BLOCK_SIZE - 1}.`);
}
