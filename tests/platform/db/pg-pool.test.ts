import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Link } from "../../../src/platform/db/link/index.js";
import { pgPoolOn } from "../../../src/platform/db/link/pg-pool.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { strayErrors } from "../../support/stray-errors.js";

function poolOn(link) {
  const { pool, destroy } = pgPoolOn(link, { max: 1 });
  onTestFinished(async () => {
    destroy();
    await link.close();
  });
  return pool;
}

/** A message of Postgres's wire protocol: its type, its length and its body. */
function message(type, body) {
  const head = Buffer.alloc(5, type);
  head.writeInt32BE(body.length + 4, 1);
  return Buffer.concat([head, Buffer.from(body)]);
}

test("a session that the server ends as it begins fails its query, and not the process", async () => {
  // A real server does this only when it is stopped at that very moment.
  const welcomeAndGoodbye = Buffer.concat([
    message("R", "\0\0\0\0"),
    message("Z", "I"),
    message("E", "SFATAL\0C57P01\0Mterminating connection due to administrator command\0\0"),
  ]);
  const server = createServer((socket) =>
    socket.on("error", () => {}).once("data", () => socket.end(welcomeAndGoodbye)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const strays = strayErrors();

  const link = new Link(await ownDatabase());
  link.dial = async () => {
    const socket = connect(server.address().port, "127.0.0.1");
    await once(socket, "connect");
    return socket;
  };
  const pool = poolOn(link);
  await expect(pool.query("select 1")).rejects.toThrow(/connection/i);
  expect(strays).toEqual([]);
});

test("a connection that is given back twice counts once, and stays with its next user", async () => {
  const pool = poolOn(new Link(await ownDatabase()));
  const giveBack = await new Promise((resolve) => pool.connect((_error, _client, done) => resolve(done)));
  giveBack();
  const next = await pool.connect();
  giveBack();
  expect([pool.totalCount, pool.idleCount]).toEqual([1, 0]);
  next.release();
  expect(pool.idleCount).toBe(1);
});

test("giving back after a refused connection does nothing", async () => {
  const pool = poolOn(new Link(await ownDatabase()));
  await pool.end();
  const [error, , giveBack] = await new Promise((resolve) => pool.connect((...given) => resolve(given)));
  expect(error.message).toContain("after calling end");
  expect(giveBack).not.toThrow();
});
