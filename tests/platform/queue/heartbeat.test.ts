import { expect, onTestFinished, test } from "vitest";
import { openDatabase } from "../../../src/platform/db/index.js";
import { startHeartbeat } from "../../../src/platform/queue/heartbeat.js";
import { start, until } from "../../support/gateway.js";

test("a node takes over a silent node's lanes, and keeps its own however late its beat is", async () => {
  const gateway = await start();
  await gateway.shutDown();
  const { sql, close } = await openDatabase(gateway.env.DATABASE_URL);
  await sql`insert into swarmlord.nodes (id) values ('silent')`;
  await sql`
    insert into swarmlord.leases (kind, key, node_id, token)
    values ('conversation', 'theirs', 'silent', 'a'), ('conversation', 'mine', 'late', 'b')`;

  // With no time allowed, a beat is already too old when the node looks for dead ones, as after a stall.
  const errors = [];
  const stop = await startHeartbeat({
    sql,
    nodeId: "late",
    intervalMs: 10,
    timeoutMs: 0,
    tokens: () => ["b"],
    onError: (error) => errors.push(error),
  });
  onTestFinished(() => stop().finally(close));
  const held = async () => (await sql`select key from swarmlord.leases`).map(({ key }) => key);
  await until(async () => !(await held()).includes("theirs"));
  expect([await held(), errors]).toEqual([["mine"], []]);
});
