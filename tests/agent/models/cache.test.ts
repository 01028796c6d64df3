// A vendor charges about a tenth for input that repeats the start of an earlier request.

import { expect, test } from "vitest";
import { calling, database } from "../../support/gateway.js";
import { anthropic } from "../../support/vendors/anthropic.js";
import { botOnVendor, VENDORS } from "../../support/vendors/index.js";
import { openrouter } from "../../support/vendors/openrouter.js";
import { picture } from "../../support/vendors/stand-in.js";

const sum = (requests, kind) => requests.reduce((total, { usage }) => total + usage[kind], 0);
const share = (requests, kind) => sum(requests, kind) / sum(requests, "input");

/** Every fifth turn calls a tool, every tenth has a picture, and each is a minute after the last. */
async function talk({ say, standIn, gateway }, turns, characters) {
  const seen = [];
  for (let turn = 1; turn <= turns; turn++) {
    await gateway.setClock(new Date(Date.UTC(2027, 0, 1, 22, turn)));
    const answer = `Answer ${turn}.`;
    if (turn % 5 === 0) standIn.script(calling("slack_get_user", { user: "U0OTHER" }));
    standIn.script(answer);
    const question = `Question ${turn}: ${"word ".repeat(characters / 5)}`;
    expect(await say(question, "one", turn % 10 === 0 ? [picture(`of ${turn}`)] : [])).toEqual([answer]);
    // Two hundred whole requests would fill the heap.
    seen.push(
      ...standIn.requests.map(({ usage, texts }) => ({
        usage,
        remembersFirst: texts.join().includes("Question 1:"),
      })),
    );
    standIn.requests.length = 0;
  }
  return seen;
}

const CLAUDE_BY_OPENROUTER = { ...openrouter, name: "Claude through OpenRouter", model: openrouter.sibling };

test.for([anthropic, CLAUDE_BY_OPENROUTER])(
  "over 200 turns that pass 150,000 tokens, 90% of the input is read from the cache at $name",
  { timeout: 400_000 },
  async (vendor, { annotate }) => {
    const requests = await talk(await botOnVendor(vendor), 200, 4000);
    expect([requests.length, requests.at(-1).remembersFirst]).toEqual([240, false]);
    expect(share(requests, "unchanged")).toBeGreaterThan(0.9);
    expect(share(requests, "cached")).toBeGreaterThan(0.9);
    await annotate(`unchanged: ${share(requests, "unchanged").toFixed(3)}`);
  },
);

test.for(VENDORS.slice(1))(
  "over 200 short turns, 90% of the input is unchanged at $name",
  { timeout: 400_000 },
  async (vendor) => {
    expect(share(await talk(await botOnVendor(vendor), 200, 100), "unchanged")).toBeGreaterThan(0.9);
  },
);

test.for([
  ["a token window", { context: { strategy: "token_window" } }, Infinity],
  ["a model with a small context", {}, 16_000],
])("the prefix also holds with %s", { timeout: 400_000 }, async ([, config, contextTokens]) => {
  const bot = await botOnVendor(anthropic, config);
  bot.standIn.contextTokens = contextTokens;
  const requests = await talk(bot, 200, 300);
  expect(requests.at(-1).remembersFirst).toBe(false);
  expect(share(requests, "unchanged")).toBeGreaterThan(0.9);
  // What a refusal has taught is kept, so the model is not asked too much on every turn.
  expect(bot.standIn.refused.length).toBeLessThan(5);
});

test("past a thousand runs, the oldest are forgotten in one step and not one by one", async () => {
  const { say, standIn, gateway } = await botOnVendor(anthropic);
  await say("first");
  const sql = database(gateway);
  await sql`
    insert into swarmlord.runs (id, agent, conversation_id, event_id, status, transcript, finished_at)
    select 'run_' || n, agent, conversation_id, event_id, status,
      json_build_array(json_build_object('role', 'user', 'text', 'old ' || n)), now()
    from swarmlord.runs, generate_series(2, 999) as n order by n`;
  for (const text of ["a", "b", "c", "d"]) await say(text);
  expect(standIn.requests.slice(1).map(({ texts }) => /first|old \d+/.exec(texts[0])[0])).toEqual([
    "first",
    "first",
    "old 501",
    "old 501",
  ]);
});
