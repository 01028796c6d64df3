import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";
import { createTestDatabase } from "../../src/testing/test-database.js";

/** A TCP proxy on loopback in front of a Postgres URL, which can fail as a network does. */
export async function databaseProxy(url: string) {
  const target = new URL(url);
  const pairs = new Set();
  const sockets = [];
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    sockets.push(client.on("error", () => {}));
    if (proxy.newConnections === "refused") return client.destroy();
    if (proxy.newConnections === "silent") return;
    const upstream = connect({ port: Number(target.port), host: target.hostname, noDelay: true });
    sockets.push(upstream.on("error", () => {}));
    const pair = [client, upstream];
    pairs.add(pair);
    for (const socket of pair)
      socket.on("close", () => {
        if (pairs.delete(pair)) for (const each of pair) each.destroy();
      });
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const proxy = {
    port: server.address().port,
    url: Object.assign(new URL(url), { port: server.address().port }).href,
    newConnections: "relayed" as "relayed" | "refused" | "silent",
    /** The open connections pass nothing more, and neither end is told. */
    silence() {
      for (const [client, upstream] of pairs) {
        client.unpipe(upstream).pause();
        upstream.unpipe(client).pause();
      }
      pairs.clear();
    },
    drop() {
      for (const [client] of pairs) client.destroy();
    },
  };
  return proxy;
}

/** An empty database that is dropped when the test ends. */
export async function ownDatabase() {
  const { url, stop } = await createTestDatabase();
  onTestFinished(stop);
  return url;
}
