// Each write is tried on a row in every status. It must make the moves of its table, and no others.
import { describe, expect, onTestFinished, test } from "vitest";
import * as deliveries from "../../../src/pipeline/records/deliveries.js";
import { DELIVERY_STATUSES, deliveryStates } from "../../../src/pipeline/records/delivery-states.js";
import { RUN_STATUSES, runStates } from "../../../src/pipeline/records/run-states.js";
import * as runs from "../../../src/pipeline/records/runs.js";
import { openDatabase } from "../../../src/platform/db/index.js";
import { migrateDatabase } from "../../../src/platform/db/migrate.js";
import { createTestDatabase } from "../../../src/testing/test-database.js";

async function emptyDatabase() {
  const server = await createTestDatabase();
  await migrateDatabase(server.url);
  const { sql, close } = await openDatabase(server.url);
  onTestFinished(() => close().then(server.stop));
  return sql;
}

/** Where the write takes a row from each status. A status that it refuses or leaves alone is left out. */
async function movesOf(sql, table, statuses, insert, write) {
  const moves = {};
  for (const status of statuses) {
    await sql`delete from swarmlord.${sql(table)}`;
    await insert(status);
    const isRefused = await write(sql).then(
      () => false,
      (error) => Boolean(expect(error.message).toMatch(/the status of the \w+ changed meanwhile/)),
    );
    const [{ status: after }] = await sql`select status from swarmlord.${sql(table)} where id = 'it'`;
    if (isRefused) expect(after).toBe(status);
    if (after !== status) moves[status] = after;
  }
  return moves;
}

const listed = (machine, names) =>
  Object.fromEntries(
    names
      .flatMap((name) => machine.moves[name].from.map((from) => [from, machine.moves[name].to]))
      .filter(([from, to]) => from !== to),
  );

describe("runs", () => {
  const WRITES = {
    claim: (sql) => runs.markClaimed(sql, "it", 1, true),
    merge: (sql) => runs.mergeRuns(sql, ["it"], "other"),
    awaitSends: (sql) => runs.putRunDown(sql, "it", "awaitSends"),
    awaitModel: (sql) => runs.putRunDown(sql, "it", "awaitModel"),
    awaitApproval: (sql) => runs.putRunDown(sql, "it", "awaitApproval"),
    handOver: (sql) => runs.putRunDown(sql, "it", "handOver"),
    complete: (sql) => runs.endRun(sql, "it", { status: "completed" }),
    timeOut: (sql) => runs.endRun(sql, "it", { status: "timed_out" }),
    fail: (sql) => runs.endRun(sql, "it", { status: "failed" }),
    cancel: (sql) => runs.endRun(sql, "it", { status: "cancelled" }),
  };
  const inserter = (sql) => (status) =>
    sql`insert into swarmlord.runs (id, agent, conversation_id, event_id, status) values ('it', 'a', 'c', 'e', ${status})`;

  test("the SQL makes each move of the table, and no other", async () => {
    const sql = await emptyDatabase();
    expect(Object.keys(WRITES).sort()).toEqual(Object.keys(runStates.moves).sort());
    for (const [name, write] of Object.entries(WRITES))
      expect(await movesOf(sql, "runs", RUN_STATUSES, inserter(sql), write), name).toEqual(
        listed(runStates, [name]),
      );
  });

  test("ending a run twice fails the whole commit, so its answer cannot be queued twice", async () => {
    const sql = await emptyDatabase();
    await inserter(sql)("completed");
    const step = sql`insert into swarmlord.steps (run_id, key, value) values ('it', 'k', '1')`;
    await expect(sql.batch([step, WRITES.complete(sql)])).rejects.toThrow("the status of the run");
    expect(await sql`select from swarmlord.steps`).toHaveLength(0);
  });
});

describe("deliveries", () => {
  const row = { id: "it", lane: "lane", groupId: "group", log: [] };
  const end =
    (next, version = 0) =>
    (sql) =>
      deliveries.endDelivery(sql, row, { next, note: "", at: new Date() }, version);
  const WRITES = [
    [["attempt"], (sql) => deliveries.markSending(sql, "it", undefined, 1)],
    [
      ["askLater"],
      (sql) => deliveries.postponeDelivery(sql, row, { next: "sending", note: "", at: new Date() }, 1),
    ],
    [
      ["tryLater"],
      (sql) => deliveries.postponeDelivery(sql, row, { next: "pending", note: "", at: new Date() }, 1),
    ],
    [["confirm"], end("sent")],
    [["fail"], end("failed")],
    [["fail"], (sql) => deliveries.failLaterParts(sql, { ...row, id: "earlier" })],
    [["stopAsking"], end("unknown")],
    [["withdraw"], end("withdrawn")],
    [["hold"], end("held")],
    // A stream whose text has changed since it was read stays open.
    [["tryLater"], end("sent", 7)],
    [["askLater"], end("unknown", 7)],
    [["applyEarlyReport"], end("sent"), "It bounced."],
    [["reportProgress"], (sql) => deliveries.recordReport(sql, row, { id: "SM1", state: "sent" })],
    [
      ["reportDoubt"],
      (sql) =>
        deliveries.recordReport(sql, row, { id: "SM1", state: "ERROR", failure: "?", isDoubtful: true }),
    ],
    [["reportArrival"], (sql) => deliveries.recordReport(sql, row, { id: "SM1", isFinal: true })],
    [["reportFailure"], (sql) => deliveries.recordReport(sql, row, { id: "SM1", failure: "It bounced." })],
    [["revise", "reviseUncertain"], (sql) => deliveries.reviseDelivery(sql, "it", undefined)],
    [["retry"], (sql) => deliveries.reopenDelivery(sql, row, 1)],
  ];

  test("the SQL makes each move of the table, and no other", async () => {
    const sql = await emptyDatabase();
    expect(new Set(WRITES.flatMap(([names]) => names))).toEqual(new Set(Object.keys(deliveryStates.moves)));
    for (const [names, write, reportedFailure = null] of WRITES) {
      const insert = (status) => sql`
        insert into swarmlord.deliveries (id, agent, group_id, source, provider, destination, lane, text, expires_at, status, reported_failure)
        values ('it', 'a', 'group', 's', 'p', 'd', 'lane', 't', now(), ${status}, ${reportedFailure})`;
      expect(await movesOf(sql, "deliveries", DELIVERY_STATUSES, insert, write), names.join()).toEqual(
        listed(deliveryStates, names),
      );
    }
  });

  test("only a pending delivery can be attempted", () => {
    expect(DELIVERY_STATUSES.filter((status) => deliveryStates.allows("attempt", status))).toEqual([
      "pending",
    ]);
  });
});
