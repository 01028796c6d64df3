// What must hold with every vendor, streamed and not. Each stand-in refuses what its vendor refuses.

import { describe, expect, test } from "vitest";
import { calling, lastRun } from "../../support/gateway.js";
import { APOLOGY, botOnVendor, VENDORS } from "../../support/vendors/index.js";
import { FORBIDDEN, picture, spoiltPicture } from "../../support/vendors/stand-in.js";

const LOOK_UP = calling("slack_get_user", { user: "U0OTHER" });
const HALF = "The first step is to";
const told = ({ texts }) => texts.join("\n");
const CASES = VENDORS.flatMap((vendor) => [false, true].map((stream) => [vendor.name, stream, vendor]));

describe.each(CASES)("%s, streamed: %s", (_name, stream, vendor) => {
  const bot = (config = {}) => botOnVendor(vendor, { stream, ...config });
  /** Hosts differ on `reasoning_content`, so only a refusal can tell. No other request may need a second try. */
  const refusals = ({ refused }) => refused.filter((body) => !body.includes("reasoning_content"));

  test("a tool call, parallel calls and a picture", async () => {
    const { say, standIn } = await bot();
    standIn.script(LOOK_UP, "It is Robin.");
    expect(await say("who?")).toEqual(["It is Robin."]);
    expect(standIn.requests[1]).toMatchObject({ results: [expect.stringContaining("robin")] });
    expect(Boolean(standIn.requests[1].isStream)).toBe(stream);

    // Both tools have optional arguments, which a strict schema would have had filled with blanks.
    const write = { tool: "write", input: { path: "a.txt", content: "alpha" } };
    standIn.script(
      { text: "Let me see.", calls: [write, { tool: "read", input: { path: "a.txt" } }] },
      "Both done.",
    );
    expect(await say("two things")).toEqual(["Both done."]);
    expect(standIn.requests[3].calls.map(({ name }) => name)).toEqual(["slack_get_user", "write", "read"]);
    expect(standIn.requests[3].results.at(-1)).toContain("alpha");

    expect(await say("look", "one", [picture("cat")])).toEqual(["ok"]);
    expect(standIn.requests[4].pictures).toEqual([picture("cat")]);
    expect(refusals(standIn)).toEqual([]);
  });

  test("a long thread goes on through a deploy, a cut history and a change of model", async () => {
    const { say, standIn, redeploy } = await bot();
    const exchange = async (text) => {
      standIn.script(LOOK_UP, `Done with ${text}.`);
      expect(await say(text)).toEqual([`Done with ${text}.`]);
      return standIn.requests.at(-1);
    };
    for (let number = 1; number <= 8; number++) await exchange(`task ${number}`);
    expect(standIn.requests.at(-1).results).toHaveLength(8);

    await redeploy({ instruction: "Be brief.", tools: { grep: false } });
    const deployed = await exchange("the deploy");
    expect([deployed.system, told(deployed)]).toEqual([
      expect.stringContaining("Be brief."),
      expect.stringContaining("task 1"),
    ]);

    await redeploy({ context: { strategy: "buffer_window", windowSize: 9 } });
    expect((await exchange("the cut")).results).toHaveLength(3);

    await redeploy({ model: vendor.sibling });
    expect((await exchange("the change")).results).toHaveLength(11);
    await redeploy({ model: vendor.sibling, instruction: "Be kind." });
    expect((await exchange("another deploy")).results).toHaveLength(12);
    // OpenRouter cannot be asked to drop Claude's stale thinking, so that takes a refusal.
    expect(refusals(standIn)).toEqual(
      vendor.name === "OpenRouter" ? [expect.stringContaining("signature")] : [],
    );
  });

  test("every finish reason", async () => {
    const { say, standIn, faults, gateway } = await bot();
    const { whole, cut, again, refused_content, context = [] } = vendor.finishes;
    for (const finish of [...whole, ...cut]) {
      standIn.otherwise = { text: HALF, finish };
      expect(await say("go", finish), finish).toEqual([HALF]);
      expect((await lastRun(gateway)).warnings, finish).toEqual(
        cut.includes(finish) ? [expect.stringContaining("output limit")] : [],
      );
    }
    for (const [kind, finishes] of Object.entries({ refused_content, context }))
      for (const finish of finishes) {
        standIn.otherwise = { text: HALF, finish };
        expect(await say("go", finish), finish).toEqual([APOLOGY]);
        expect(await faults(), finish).toMatchObject([{ class: kind }]);
      }
    standIn.otherwise = "Whole.";
    for (const finish of again) {
      standIn.script({ text: HALF, finish });
      expect(await say("go", finish), finish).toEqual(["Whole."]);
    }

    standIn.script({ finish: cut[0] });
    expect(await say("go", "nothing said")).toEqual([APOLOGY]);
    expect((await lastRun(gateway)).error).toContain("maxOutputTokens");
    standIn.script(
      { ...calling("write", { path: "a.txt", content: "half a fi" }), finish: cut[0] },
      calling("read", { path: "a.txt" }),
    );
    await say("go", "a call that was cut");
    expect(standIn.requests.at(-1).results).toEqual([
      expect.stringContaining("output limit"),
      expect.not.stringContaining("half a fi"),
    ]);
  });

  test("every kind of error is a typed value, in the vendor's own words", async () => {
    const { say, standIn, faults, gateway } = await bot();
    for (const [error, { refusal, says = refusal.body.error.message, wait, ...expected }] of Object.entries(
      vendor.errors,
    )) {
      standIn.otherwise = { error };
      const before = standIn.requests.length;
      expect(await say("go", error), error).toEqual([APOLOGY]);
      const [fault] = await faults();
      expect(fault, error).toMatchObject({
        ...expected,
        model: vendor.model,
        status: refusal.status,
        words: expect.stringContaining(says),
      });
      expect(fault.retryAfterMs, error).toBe(wait);
      // Each of these waits is too long to spend on a worker.
      expect(standIn.requests.length - before, error).toBe(expected.class === "passing" && !wait ? 4 : 1);
      const run = await lastRun(gateway);
      expect(run.error, error).toContain(says);
      expect(run.error.includes(vendor.keyName), error).toBe(expected.class === "credentials");
    }
  });

  test("a fault after the answer has begun is no answer", async () => {
    const { say, standIn, faults } = await bot();
    // Only these two report a fault with status 200 when they do not stream.
    const faulty = stream || /^Open/.test(vendor.name) ? [{ text: HALF, breaksWith: "overloaded" }] : [];
    const broken = stream ? [{ text: HALF, endsAfter: -2 }] : [{ error: "broken" }];
    standIn.script(...faulty, ...broken, "Whole.");
    expect(await say("go")).toEqual(["Whole."]);
    standIn.otherwise = [...faulty, { error: "overloaded" }][0];
    expect(await say("again")).toEqual([APOLOGY]);
    expect(await faults()).toMatchObject([
      {
        class: "passing",
        words: expect.stringContaining(vendor.errors.overloaded.refusal.body.error.message),
      },
    ]);
  });

  test("a refused message or picture spoils nothing after it", async () => {
    const { say, standIn, faults, gateway } = await bot();
    await say("my colour is teal");
    expect(await say(`something ${FORBIDDEN}`)).toEqual([APOLOGY]);
    expect(await faults()).toMatchObject([{ class: "refused_content" }]);
    expect(await say("harmless")).toEqual(["ok"]);
    expect(told(standIn.requests.at(-1))).toMatch(/teal.*refused.*harmless/s);

    expect(await say("two", "one", [picture("dog"), spoiltPicture("cat")])).toEqual(["ok"]);
    expect(told(standIn.requests.at(-1))).toMatch(/two1\.png.*not shown/);
    expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("two1.png")]);
    const refusedSoFar = standIn.refused.length;
    expect(await say("next", "one", [picture("cat")])).toEqual(["ok"]);
    expect(standIn.requests.at(-1).pictures).toEqual([picture("dog"), picture("cat")]);
    expect(standIn.refused).toHaveLength(refusedSoFar);
  });

  test("a run whose results outgrow the context has the older ones shortened", async () => {
    const { say, standIn, redeploy } = await bot();
    const names = ["a", "b", "c", "d", "e", "f"];
    const text = (name) => `${`${name.repeat(999)}\n`.repeat(24)}end of ${name}`;
    await redeploy({}, Object.fromEntries(names.map((name) => [`${name}.txt`, text(name)])));
    standIn.contextTokens = 32_000;
    standIn.script(...names.map((name) => calling("read", { path: `${name}.txt` })), "All read.");
    expect(await say("read them")).toEqual(["All read."]);
    const { results } = standIn.requests.at(-1);
    expect([results.length, results[0], results[5]]).toEqual([
      6,
      expect.stringContaining("left out"),
      expect.stringContaining("end of f"),
    ]);
    expect(await say("thanks")).toEqual(["ok"]);
    expect(told(standIn.requests.at(-1))).toContain("All read.");
  });
});

test.each(VENDORS.map((vendor) => [vendor.name, vendor]))(
  "%s takes over from each of the others, between runs and within one",
  async (_name, vendor) => {
    const others = VENDORS.filter((other) => other !== vendor);
    const { say, standIn, standIns, redeploy } = await botOnVendor(vendor, { others });
    for (const [at, other] of others.entries()) {
      await redeploy({ model: other.model, fallbackModels: [vendor.model] });
      // Kimi writes such ids, and repeats them. Only the chat protocol's stand-ins use the id that they are given.
      const odd = {
        calls: [
          { ...LOOK_UP.calls[0], id: "functions.slack_get_user:0" },
          { tool: "functions.no such tool", input: "{not json", id: "" },
        ],
      };
      standIns[at + 1].script(/compatible/.test(other.name) ? odd : LOOK_UP, LOOK_UP, { error: "noModel" });
      standIn.script("Taken over.");
      expect(await say(`with ${other.name}`), other.name).toEqual(["Taken over."]);
      expect(standIn.requests.at(-1).results.at(-1)).toContain("robin");
    }
    expect(
      standIns
        .flatMap(({ refused }) => refused)
        .filter((body) => !/reasoning_content|not.found|none|not exist/.test(body)),
    ).toEqual([]);
  },
);
