import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { parse } from "jsonc-parser";
import { describe, expect, test } from "vitest";
import { findFixtures } from "../../src/fixtures/files.js";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { botOn, calling, lastEvent, lastRun, texts } from "../../tests/support/gateway.js";
import { TOKEN_OWNER } from "./simulated/repository.js";

const { name, debounce, ...TEMPLATE } = parse(readFileSync("templates/pr-reviewer/swarmlord.jsonc", "utf8"));

const numbered = (count, word = "line") =>
  Array.from({ length: count }, (_, at) => `${word} ${at + 1}\n`).join("");
const CART = numbered(40);
const CHANGED = CART.replace("line 10\n", "total = 1\n").replace("line 30\n", "save(cart)\n");
const BUG = { path: "cart.js", line: 10, body: "An empty cart now costs 1, since the total starts there." };
const review = (comments, more = {}) => calling("github_review", { body: "Some bugs.", comments, ...more });

/** The template's agent, without its debounce, and a pull request that changes lines 10 and 30 of a file. */
async function reviewer(config = {}, options = undefined) {
  const bot = await botOn("github", { ...TEMPLATE, ...config }, options);
  const github = bot.simulator;
  github.pushToMain({ "cart.js": CART });
  github.openPull(7, { "cart.js": CHANGED });
  const opened = () => bot.take(github.pullEvent(7, "opened"));
  const told = () => JSON.parse(bot.model.calls.at(-1).last);
  const lines = () => github.reviewComments.map(({ path, line }) => `${path}:${line}`);
  return { ...bot, github, opened, told, lines };
}

/** Calls `act` just before the simulator takes the first request that matches. */
function before(github, pattern, act) {
  const handle = github.handle.bind(github);
  github.handle = (request) => {
    if (!pattern.test(`${request.method} ${request.url}`)) return handle(request);
    github.handle = handle;
    return act() ?? handle(request);
  };
}

test("every fixture of the template passes", async ({ onTestFinished }) => {
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  await replayer.use("templates/pr-reviewer");
  for (const { path } of findFixtures("templates/pr-reviewer"))
    expect(await replayer.replay(readFixture(path)), path).toMatchObject({ faults: [], differences: [] });
});

test("only an agent that asks for the scope can review", async () => {
  for (const [integrations, isOffered] of [
    [{}, false],
    [{ github: true }, false],
    [{ github: ["review"] }, true],
  ]) {
    const { gateway, model } = await botOn("github", { integrations });
    await gateway.say("hi");
    expect(model.calls[0].tools.includes("github_review")).toBe(isOffered);
  }
});

describe("a review", () => {
  test("is posted once, with comments on lines, ranges and removed lines, and the final text is not", async () => {
    const { github, model, opened, deployment } = await reviewer();
    model.script(
      calling("github_get_diff"),
      review([
        BUG,
        { path: "b/cart.js", start_line: 28, line: 31, body: "Ask @example/everyone." },
        { path: "cart.js", line: 30, side: "LEFT", body: "This was needed." },
        { path: "cart.js", start_line: 11, line: 11, body: "A range of one." },
        { path: "cart.js", start_line: 9, line: 29, body: "It spans two hunks." },
      ]),
      "I found some bugs.",
    );
    await opened();
    expect(deployment.warnings).toEqual([]);
    expect(model.calls[1].last).toContain("10 -line 10\n10 +total = 1\n11  line 11");
    expect(github.sent).toHaveLength(1);
    expect(github.reviews).toMatchObject([{ state: "COMMENTED", commit_id: github.pull(7).head }]);
    expect(github.reviewComments.map(({ start_line, line, side }) => [start_line, line, side])).toEqual([
      [undefined, 10, "RIGHT"],
      [28, 31, "RIGHT"],
      [undefined, 30, "LEFT"],
      [undefined, 11, "RIGHT"],
      [27, 29, "RIGHT"],
    ]);
    expect(github.sent[0].text).toContain("@\u200bexample/everyone");
  });

  test("is the whole answer, whatever the model does after it", async () => {
    const { github, model, opened } = await reviewer();
    model.script(review([BUG]), calling("github_get_file", { path: "cart.js" }), "I reviewed it.");
    await opened();
    expect([github.reviews.length, github.comments]).toEqual([1, []]);
  });

  test("that GitHub refuses leaves the final text to stand in", async () => {
    const { github, model, opened, faults } = await reviewer();
    faults.push({ status: 403 });
    model.script(review([BUG]), "An empty cart costs 1.");
    await opened();
    expect([github.reviews, texts(github.sent)]).toEqual([[], ["An empty cart costs 1."]]);
  });

  test("keeps a finding that is not in the diff in its body, and tells the model", async () => {
    const { github, model, opened, told, lines } = await reviewer();
    const outside = [
      { path: "cart.js", line: 20, body: "Between the hunks." },
      { path: "other.js", line: 1, body: "In another file." },
      { path: "cart.js", body: "About the whole file." },
      { path: "cart.js", start_line: 2, line: 10, body: "```suggestion\nall nine lines\n```" },
    ];
    model.script(review([BUG, ...outside]));
    await opened();
    expect(lines()).toEqual(["cart.js:10"]);
    for (const { body } of outside) expect(github.reviews[0].body).toContain(body);
    expect(told()).toMatchObject({
      commentsOnLines: 1,
      movedToBodyAsNotInDiff: ["cart.js:20", "other.js:1", "cart.js", "cart.js:10"],
    });
  });

  test("that could not fit is refused with the amount to cut", async () => {
    const { github, model, opened } = await reviewer();
    model.script(review([{ ...BUG, body: "x".repeat(66_000) }]), review([BUG]));
    await opened();
    expect(model.calls[1].last).toMatch(/Shorten it by \d+/);
    expect(github.reviews).toHaveLength(1);
  });

  test.each(["drop-response", "drop-request", { status: 502 }])("is posted once after %j", async (fault) => {
    const { github, model, opened, faults, told, lines } = await reviewer();
    // So that the one to be found is not on the first page.
    for (let n = 0; n < 120; n++) github.reviews.push(github.stamped({ number: 7, body: "Fine." }, "kim"));
    faults.push(fault);
    model.script(review([BUG, { ...BUG, line: 20, body: "Outside." }]));
    await opened();
    expect(github.sent).toHaveLength(1);
    expect(lines()).toEqual(["cart.js:10"]);
    expect(told()).toMatchObject({ status: "sent", movedToBodyAsNotInDiff: ["cart.js:20"] });
  });

  test("by an App is found after a lost response, and is not repeated on the next push", async () => {
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const env = {
      GITHUB_APP_ID: "5",
      GITHUB_APP_PRIVATE_KEY: privateKey.export({ type: "pkcs1", format: "pem" }),
    };
    const { github, model, opened, take, faults } = await reviewer({}, { env });
    const [handle, stamped] = [github.handle.bind(github), github.stamped.bind(github)];
    github.stamped = (fields, login = "reviewer[bot]") => stamped(fields, login);
    github.handle = async (request) => {
      if (request.url.endsWith("/app")) return Response.json({ slug: "reviewer" });
      if (request.url.endsWith("/installation")) return Response.json({ id: 9 });
      if (request.url.endsWith("/access_tokens")) {
        return Response.json({ token: github.environment.GITHUB_TOKEN }, { status: 201 });
      }
      return handle(request);
    };
    model.script(calling("github_get_diff"), () => {
      faults.push("drop-response");
      return review([BUG]);
    });
    await opened();
    model.script(review([BUG]));
    await take(github.push(7, { "notes.md": "Hello\n" }));
    expect(model.calls.at(-1).last).toContain("No review was posted");
    expect([faults, github.reviews.map(({ user }) => user.login)]).toEqual([[], ["reviewer[bot]"]]);
  });

  test("is not taken for posted because someone else's text has its mark", async () => {
    const { gateway, github, model, opened } = await reviewer();
    before(github, /^POST .*reviews/, async () => {
      const [{ id }] = await gateway.client.deliveries.list();
      github.reviews.push(github.stamped({ number: 7, body: `Mine.\n\n<!-- swarmlord:${id} -->` }, "kim"));
      return Response.json({}, { status: 502 });
    });
    model.script(review([BUG]));
    await opened();
    expect(github.reviews.map(({ user }) => user.login)).toEqual(["kim", TOKEN_OWNER]);
  });

  test("outlasts an outage of the look-ups that place it", async () => {
    const { github, model, opened, lines } = await reviewer();
    const handle = github.handle.bind(github);
    let failures = 2;
    model.script(() => {
      github.handle = (request) =>
        request.url.endsWith("/pulls/7") && failures-- > 0
          ? Response.json({}, { status: 503 })
          : handle(request);
      return review([BUG]);
    });
    await opened();
    expect(failures).toBeLessThan(0);
    expect(lines()).toEqual(["cart.js:10"]);
  });
});

describe("when someone pushes while the review is written", () => {
  const MOVED = `new 1\nnew 2\n${CHANGED.replace("save(cart)", "await save(cart)")}`;
  const findings = [BUG, { path: "cart.js", line: 30, body: "Nothing waits for it." }];

  test.each([false, true])("comments follow their lines (forced: %s)", async (isForced) => {
    const { github, model, opened, told, lines } = await reviewer();
    model.script(() => {
      const commit = github.pull(7).head;
      github.push(7, { "cart.js": MOVED }, isForced ? [github.history.main] : undefined);
      return review(findings, { commit });
    });
    await opened();
    expect(lines()).toEqual(["cart.js:12"]);
    expect(told()).toMatchObject({
      movedToBodyAsNotInDiff: ["cart.js:30"],
      newerCommit: github.pull(7).head,
    });
  });

  test("and the model does not say which commit it read, no comment lands on another line", async () => {
    const { github, model, opened, lines, told } = await reviewer();
    model.script(
      () => {
        github.push(7, { "cart.js": CHANGED.replace("line 20\n", "line 20\nnew\n") });
        return calling("github_get_diff");
      },
      review([BUG, { ...findings[1], line: 31 }]),
    );
    await opened();
    expect(model.calls[1].last).toContain("31 +save(cart)");
    expect([lines(), told().movedToBodyAsNotInDiff]).toEqual([["cart.js:10"], ["cart.js:31"]]);
  });

  test("by force at the last moment, and the second try's response is lost, there is one review", async () => {
    const { github, model, opened, told, faults } = await reviewer();
    before(github, /^POST .*reviews/, () => {
      github.push(7, { "cart.js": MOVED }, [github.history.main]);
      faults.push("drop-response");
    });
    model.script(review(findings));
    await opened();
    expect([faults, github.reviews.length]).toEqual([[], 1]);
    expect(told()).toMatchObject({ status: "sent", movedToBodyAsNotInDiff: ["cart.js:10", "cart.js:30"] });
  });

  test("and GitHub forgets the commit that was read, the findings go in the body", async () => {
    const { github, model, opened, lines } = await reviewer();
    model.script(() => {
      github.history.collect(github.pull(7).head);
      github.push(7, { "cart.js": MOVED }, [github.history.main]);
      return review(findings);
    });
    await opened();
    expect(lines()).toEqual([]);
    for (const { body } of findings) expect(github.reviews[0].body).toContain(body);
  });

  test("by force at the last moment, the findings go in the body", async () => {
    const { github, model, opened, told } = await reviewer();
    before(github, /^POST .*reviews/, () => void github.push(7, { "cart.js": MOVED }, [github.history.main]));
    model.script(review(findings));
    await opened();
    expect(github.sent).toHaveLength(1);
    expect(told()).toMatchObject({
      commentsOnLines: 0,
      movedToBodyAsNotInDiff: ["cart.js:10", "cart.js:30"],
    });
  });
});

describe("on the next push", () => {
  const OUTSIDE = { path: "cart.js", line: 20, body: "This old loop never ends." };
  async function reviewed() {
    const bot = await reviewer();
    bot.model.script(review([BUG, OUTSIDE]));
    await bot.opened();
    return bot;
  }

  test("the model sees what it said, the replies and what changed, and repeats are held back", async () => {
    const { github, model, take, told, lines } = await reviewed();
    github.lineComment(7, { body: "That is on purpose.", in_reply_to_id: github.reviewComments[0].id });
    model.script(
      review([
        { ...BUG, line: 12, body: "The total starts at 1, so an empty cart is charged." },
        { ...OUTSIDE, line: 22 },
        { ...BUG, line: 12, body: "This variable is never declared." },
        { ...BUG, line: 32 },
      ]),
    );
    await take(github.push(7, { "cart.js": `new 1\nnew 2\n${CHANGED}` }));
    const { prompt } = model.calls.at(-2);
    for (const part of [BUG.body, OUTSIDE.body, "sam: That is on purpose.", "your last review:\n- cart.js"])
      expect(prompt).toContain(part);
    expect(told().leftOutAsSaidBefore).toEqual(["cart.js:12", "cart.js:22"]);
    expect(lines().slice(2)).toEqual(["cart.js:12", "cart.js:32"]);
  });

  test("a review with nothing new is not posted, nor said in the final text, and is no failure", async () => {
    const { gateway, github, model, take } = await reviewed();
    model.script(review([BUG], { body: "Still wrong." }), review([]), BUG.body);
    await take(github.push(7, { "notes.md": "Hello\n" }));
    for (const { last } of model.calls.slice(-2)) expect(last).toContain("No review was posted");
    expect(github.sent).toHaveLength(1);
    expect(await lastRun(gateway)).toMatchObject({ status: "completed", deliveries: [] });
  });

  test("a rebase, a merge from the base and an empty push are each said to change nothing", async () => {
    const { github, model, take } = await reviewed();
    const onBase = (text) => ({ "cart.js": `${text}${CHANGED}`, "base.js": text });
    const advance = (text) => github.pushToMain({ "cart.js": `${text}${CART}`, "base.js": text });
    model.otherwise = "NO_REPLY";
    await take(github.push(7, {}));
    advance("first\n");
    await take(github.push(7, onBase("first\n"), [github.history.main]));
    advance("first\nsecond\n");
    await take(github.push(7, onBase("first\nsecond\n"), [github.pull(7).head, github.history.main]));
    expect(model.calls.slice(2).map(({ prompt }) => prompt)).toEqual(
      Array(3).fill(expect.stringContaining("changes the same lines as at your last review")),
    );
  });

  test("a force push that leaves no trace of the reviewed commit still repeats nothing", async () => {
    const { github, model, take } = await reviewed();
    github.history.collect(github.pull(7).head);
    model.script(review([{ ...BUG, line: 11 }]), "NO_REPLY");
    await take(github.push(7, { "cart.js": `new\n${CHANGED}` }, [github.history.main]));
    expect(model.calls.at(-1).prompt).toContain("no longer has the commit");
    expect(github.sent).toHaveLength(1);
  });
});

describe("a comment on a line", () => {
  test("is shown with its code and its thread, and a reply to a reply goes there once", async () => {
    const { github, model, take, opened, faults } = await reviewer();
    model.script(review([BUG]));
    await opened();
    const [{ id, diff_hunk }] = github.reviewComments;
    faults.push("drop-response");
    await take(github.lineComment(7, { ...BUG, body: "Why?", in_reply_to_id: id, diff_hunk }));
    for (const part of [
      "file: cart.js",
      "line: 10",
      "+total = 1",
      `you: ${BUG.body}\n</earlier_in_thread>`,
      "Why?",
    ])
      expect(model.calls.at(-1).prompt).toContain(part);
    expect(github.reviewComments.slice(2)).toMatchObject([
      { in_reply_to_id: id, user: { login: TOKEN_OWNER } },
    ]);
    expect(github.comments).toEqual([]);
  });

  test.each([
    ["the final text", () => [review([BUG]), "Because."]],
    ["a reply", (thread) => [calling("github_reply", { thread, body: "Because." }), review([BUG]), "Done."]],
  ])("in one run with a push is answered once by %s, beside the review", async (_, turns) => {
    const { gateway, github, model } = await reviewer({ debounce });
    await gateway.client.agents.pause("bot");
    await gateway.post(github.push(7, { "notes.md": "Hello\n" }));
    await gateway.post(github.lineComment(7, { body: "Why?" }));
    const [{ id }] = github.reviewComments;
    model.script(...turns(id));
    await gateway.client.agents.resume("bot");
    await gateway.settle();
    expect(github.sent).toHaveLength(2);
    expect(github.reviewComments.filter(({ in_reply_to_id }) => in_reply_to_id === id)).toMatchObject([
      { body: expect.stringContaining("Because.") },
    ]);
  });

  test("of its own review starts no run", async () => {
    const { gateway, github, model, take, opened } = await reviewer();
    model.script(review([BUG, { ...BUG, line: 30, body: "Another." }]));
    await opened();
    for (const comment of github.reviewComments) {
      const written = { comment: { ...comment, author_association: "OWNER" } };
      await take(github.pullEvent(7, "created", written, "pull_request_review_comment"));
      expect((await lastEvent(gateway)).reason).toContain("itself wrote it");
    }
    expect(await gateway.client.runs.list()).toHaveLength(1);
  });

  test("is one of twelve in a person's review, which make one run that answers in each thread", async () => {
    const { gateway, github, model } = await reviewer({ debounce });
    const requests = Array.from({ length: 12 }, (_, n) => github.lineComment(7, { body: `Question ${n}?` }));
    const threads = github.reviewComments.map(({ id }) => id);
    model.script({
      calls: threads.map((thread) => ({ tool: "github_reply", input: { thread, body: "Yes." } })),
    });
    await gateway.client.agents.pause("bot");
    await Promise.all(requests.map((request) => gateway.post(request)));
    await gateway.client.agents.resume("bot");
    await gateway.settle();
    expect(model.calls).toHaveLength(2);
    for (const thread of threads) expect(model.calls[0].prompt).toContain(`thread: ${thread}`);
    expect(github.reviewComments.slice(12).map(({ in_reply_to_id }) => in_reply_to_id)).toEqual(threads);
    expect(texts(github.sent)).toEqual(Array(12).fill("Yes."));
  });
});

describe("a diff", () => {
  const manyFiles = (count) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`src/file${1000 + n}.js`, `code ${n}\n`]));

  test.each([
    ["301 files", manyFiles(301), "src/file1300.js added +1"],
    ["20,001 lines", { "long.js": numbered(20_001) }, "Ask for page 2"],
  ])("of %s reaches any agent, though GitHub refuses it whole", async (_, edits, part) => {
    const { simulator, take, model } = await botOn("github");
    simulator.openPull(7, edits);
    model.script(calling("github_get_diff"));
    await take(simulator.pullEvent(7, "opened"));
    expect(model.calls[1].last).toContain(part);
  });

  test("of 3,100 files comes in pages that lose nothing, and says what GitHub left out", async () => {
    const { github, model, opened, lines } = await reviewer();
    github.openPull(7, manyFiles(3100));
    const pages = [];
    model.otherwise = ({ last }) => {
      if (last.includes('"sent"')) return "NO_REPLY";
      if (last.startsWith("Commit")) pages.push(last);
      if (pages.length === 0 || last.includes("There is more"))
        return calling("github_get_diff", { page: pages.length + 1 });
      return review(
        ["src/file3999.js", "src/file4050.js"].map((path) => ({ path, line: 1, body: "Wrong." })),
      );
    };
    await opened();
    expect(pages[0]).toContain("100 more are missing");
    expect(Math.max(...pages.map(({ length }) => length))).toBeLessThan(30_000);
    expect(pages.join("\n").match(/^1 \+code \d+$/gm)).toHaveLength(3000);
    expect(lines()).toEqual(["src/file3999.js:1"]);
    expect(github.reviews[0].body).toContain("src/file4050.js:1");
  });

  test("says why a file is not shown, and a finding on one is kept", async () => {
    const { github, model, opened, told } = await reviewer();
    github.openPull(7, {
      "logo.png": "\0png",
      "cart.js": null,
      "basket.js": CART,
      "huge.sql": numbered(60_000, "insert"),
      "yarn.lock": "pinned\n",
      "wide.js": "w".repeat(50_000),
    });
    model.script(
      calling("github_get_diff"),
      calling("github_get_diff", { path: "yarn.lock" }),
      calling("github_get_file", { path: "huge.sql", from: 59_999 }),
      calling("github_get_file", { path: "../../../user" }),
      review(["logo.png", "cart.js", "huge.sql"].map((path) => ({ path, line: 1, body: "Wrong." }))),
    );
    await opened();
    const [, diff, lock, file, outside] = model.calls.map(({ last }) => last);
    for (const part of [
      /logo.png .*binary/,
      /basket.js renamed from cart.js/,
      /huge.sql .*too large/,
      /yarn.lock .*generated/,
      /cut from 50000/,
    ])
      expect(diff).toMatch(part);
    expect(lock).toContain("1 +pinned");
    expect(file).toBe("59999 insert 59999\n60000 insert 60000\n");
    expect(outside).toContain("from the repository's root");
    expect(told().movedToBodyAsNotInDiff).toEqual(["logo.png:1", "basket.js:1", "huge.sql:1"]);
  });
});
