import { expect, test } from "vitest";
import {
  countRecentRuns,
  eventsAnsweredBy,
  haveBotsHadTurns,
  latestTranscripts,
  openRuns,
  waitingSince,
} from "../../../src/pipeline/records/run-reads.js";
import { lookedThrough } from "../../../src/pipeline/records/waiting-notices.js";
import {
  calling,
  database,
  modelOutage,
  slackBot,
  texts,
  until,
  untilWaiting,
} from "../../support/gateway.js";

const QUEUED = 2000;
/** Enough that what a node reads once, as it starts, does not count for much. */
const ADDED = 100;

const HOLDS = {
  "an approval": async ({ gateway, model }) => {
    model.script(calling("write", { path: "a", content: "b" }));
    await gateway.say("first", "thread");
  },
  "a run that waits for its model": async ({ gateway, slack }) => {
    modelOutage(gateway, { status: 429, error: "Slow down", headers: { "retry-after": "600" } });
    await gateway.send("first", "thread");
    await untilWaiting(gateway);
    await until(() => slack.sent.length === 1);
  },
  "a pause": async ({ gateway }) => {
    await gateway.client.agents.pause("bot");
    await gateway.send("first", "thread");
  },
};

/** Copies of the first message queue up behind it, from 500 senders. */
async function queueUp(sql, isFromBot = false) {
  await sql`
    with copies as (
      insert into swarmlord.events (id, agent, provider, name, status, reason, sender, variables, reply_to, run_id, is_from_bot)
      select 'e' || n, agent, provider, name, status, reason, 'U' || n % 500, variables, reply_to, 'r' || n, ${isFromBot}
      from swarmlord.events, generate_series(1, ${QUEUED}::int) n)
    insert into swarmlord.runs (id, agent, conversation_id, event_id)
    select 'r' || n, agent, conversation_id, 'e' || n from swarmlord.runs, generate_series(1, ${QUEUED}::int) n`;
  await sql`analyze`;
}

function rowsRead(sql, view: string, tables: string[]) {
  return sql`
    select sum(seq_tup_read + idx_tup_fetch)::int as rows from ${sql(view)}
    where schemaname = 'swarmlord' and relname in ${sql(tables)}`.then(([{ rows }]) => rows);
}

test.each(Object.keys(HOLDS))("behind %s, a new message does not read the 2,000 before it", async (hold) => {
  // The heartbeat looks over all that is held up, and has nothing to do with a message.
  const timing = { heartbeat: "10m", nodeTimeout: "30m", stuckAfter: "1ms" };
  const bot = await slackBot({ permission: { write: "ask" } }, { config: { timing } });
  const { gateway } = bot;
  const sql = database(gateway);
  const send = async () => {
    await gateway.send("another", "thread");
    await until(async () => {
      const busy = await sql`
        select from swarmlord.leases where kind = 'conversation'
        union all select from swarmlord_jobs.jobs where task_identifier = 'conversation' and run_at <= now()`;
      return busy.count === 0;
    });
  };
  /** A connection reports what it has read when it closes. */
  const readSoFar = async () => {
    await gateway.shutDown();
    const others = () => sql`
      select from pg_stat_activity where datname = current_database() and application_name = 'swarmlord'`;
    await until(async () => (await others()).count === 0);
    await sql`select pg_stat_force_next_flush()`;
    return rowsRead(sql, "pg_stat_user_tables", ["events", "steps", "waiting_notices"]);
  };
  await HOLDS[hold](bot);
  await queueUp(sql);
  await send();
  await sql`analyze`;
  const before = await readSoFar();
  await gateway.restart();
  for (let n = 0; n < ADDED; n++) await send();
  const perMessage = ((await readSoFar()) - before) / ADDED;
  expect(perMessage).toBeLessThan(100);

  // The count of the whole backlog reads runs too, so what a look asks of them is counted query by query.
  const [{ id, conversation_id: lane }] = await sql`select * from swarmlord.runs order by seq limit 1`;
  const [{ wait } = { wait: "" }] = await sql`select wait from swarmlord.waiting_notices limit 1`;
  const read = await sql.begin(async (tx) => {
    const counted = () => rowsRead(tx, "pg_stat_xact_user_tables", ["runs"]);
    const start = await counted();
    await Promise.all([openRuns(tx, lane), eventsAnsweredBy(tx, lane, id), latestTranscripts(tx, lane)]);
    if (wait) await waitingSince(tx, lane, lookedThrough(tx, { runId: id, wait }));
    await countRecentRuns(tx, lane, 0);
    return (await counted()) - start;
  });
  expect(read).toBeGreaterThanOrEqual(50);
  expect(read).toBeLessThan(120);
});

test("a bot's message is checked for a loop without reading the bots' messages that wait", async () => {
  const bot = await slackBot({ permission: { write: "ask" } });
  await HOLDS["an approval"](bot);
  await bot.gateway.shutDown();
  const sql = database(bot.gateway);
  await queueUp(sql, true);
  const [{ conversation_id: lane }] = await sql`select conversation_id from swarmlord.runs limit 1`;
  const read = await sql.begin(async (tx) => {
    const counted = () => rowsRead(tx, "pg_stat_xact_user_tables", ["runs", "events"]);
    const start = await counted();
    await haveBotsHadTurns(tx, lane, 10);
    return (await counted()) - start;
  });
  expect(read).toBeLessThan(20);
});

test("each sender behind an approval is told once, across a restart", async () => {
  const { gateway, model, slack, hear } = await slackBot({ permission: { write: "ask" } });
  model.script(calling("write", { path: "a", content: "b" }));
  const { ts } = await hear({ type: "app_mention", text: "<@U0BOT> go" });
  const told = [];
  for (const user of ["U0PERSON", "U0PERSON", "U0OTHER", "U0PERSON", "U0OTHER"]) {
    await hear({ type: "app_mention", text: "<@U0BOT> well?", thread_ts: ts, user });
    told.push(texts(slack.sent).filter((text) => text.includes("waiting for an approval")).length);
    await gateway.restart();
  }
  expect(told).toEqual([1, 1, 2, 2, 2]);
});
