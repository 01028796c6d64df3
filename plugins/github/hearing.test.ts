import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { parse } from "jsonc-parser";
import { describe, expect, test } from "vitest";
import { jsonRequest } from "../../src/plugin/index.js";
import { judge } from "../../src/testing/corrections.js";
import { botOn, calling, lastEvent } from "../../tests/support/gateway.js";
import { TOKEN_OWNER } from "./simulated/repository.js";

const commenting = { outputs: [{ provider: "github", action: "comment" }] };
const EXAMPLES = createRequire(import.meta.url)("@octokit/webhooks-examples");
const NONE = "0".repeat(40);

describe("a member whose membership is private", () => {
  const comment = (github, login, fields = {}) =>
    github.event("issue_comment", {
      action: "created",
      issue: { number: 1 },
      comment: { body: "hello", author_association: "CONTRIBUTOR", user: { login } },
      ...fields,
    });

  test("is heard, and someone who may only read a public repository is not", async () => {
    const { gateway, take, simulator } = await botOn("github", commenting);
    const verdicts = {};
    for (const role of ["admin", "maintain", "write", "triage", "read", "none"]) {
      simulator.roles.set(role, role);
      await take(comment(simulator, role));
      verdicts[role] = (await lastEvent(gateway)).status === "accepted";
    }
    expect(verdicts).toEqual({
      admin: true,
      maintain: true,
      write: true,
      triage: true,
      read: false,
      none: false,
    });
    await take(
      comment(simulator, "read", { repository: { id: 1, full_name: "example/app", private: true } }),
    );
    expect((await lastEvent(gateway)).status).toBe("accepted");
  });

  test.each([
    ["fails", async () => Response.json({}, { status: 502 }), 503],
    ["hangs", () => new Promise(() => {}), 503],
    ["is refused", async () => Response.json({ message: "Must have push access" }, { status: 403 }), 200],
  ])("has a receipt if the look-up %s, and a redelivery is answered", async (_, fault, status) => {
    const { gateway, take, simulator } = await botOn("github", commenting);
    simulator.roles.set("kim", "write");
    const request = comment(simulator, "kim");
    simulator.handle = fault;
    expect((await take(request)).status).toBe(status);
    expect((await lastEvent(gateway)).reason).toContain("could not be looked up");
    delete simulator.handle;
    for (let n = 0; n < 2; n++) await take(request);
    expect(simulator.sent).toHaveLength(1);
  });

  test.each([{ events: ["push"] }, { associations: ["OWNER"] }])(
    "costs no look-up under %j",
    async (trigger) => {
      const { gateway, take, simulator } = await botOn("github", { trigger });
      simulator.handle = async () => Response.json({}, { status: 502 });
      expect((await take(comment(simulator, "kim"))).status).toBe(200);
      expect((await lastEvent(gateway)).reason).toContain("trigger.associations");
    },
  );
});

describe("with a personal token", () => {
  async function acting(
    turn,
    start = (github) => github.event("issues", { action: "opened", issue: { number: 1 } }),
  ) {
    const bot = await botOn("github");
    bot.model.script(turn);
    await bot.take(start(bot.simulator));
    let count = 0;
    const verdictOn = async (kind, fields, login = TOKEN_OWNER) => {
      await bot.take(
        bot.simulator.event(kind, { ...fields, sender: { login, type: "User" }, count: count++ }),
      );
      return (await lastEvent(bot.gateway)).status;
    };
    return { ...bot, verdictOn };
  }
  const labeled = (name, issue = { number: 1 }) => ({ action: "labeled", issue, label: { name } });

  test("its own labels start no run, and those that the same person adds do", async () => {
    const { gateway, verdictOn } = await acting(
      calling("github_add_labels", { labels: ["Bug", "ui", "old"] }),
    );
    expect(await verdictOn("issues", labeled("bug"), "kim")).toBe("accepted");
    expect(await verdictOn("issues", labeled("urgent"))).toBe("accepted");
    expect(await verdictOn("issues", labeled("bug", { number: 2 }))).toBe("accepted");
    expect(await verdictOn("label", { action: "created", label: { name: "ui" } })).toBe("ignored");
    expect(await verdictOn("issues", labeled("bug"))).toBe("ignored");
    expect(
      await verdictOn("pull_request", {
        action: "labeled",
        pull_request: { number: 1 },
        label: { name: "ui" },
      }),
    ).toBe("ignored");
    expect((await lastEvent(gateway)).reason).toContain("itself");
    // Taken off and put back by hand.
    expect(await verdictOn("issues", labeled("bug"))).toBe("accepted");
    // The issue had this one already, so the gateway's request caused no event.
    const updated_at = new Date(Date.now() + 3_600_000).toISOString();
    expect(await verdictOn("issues", labeled("old", { number: 1, updated_at }))).toBe("accepted");
  });

  test("its label is known even if the event overtakes the response", async () => {
    const { gateway, simulator, model, take } = await botOn("github");
    const handle = simulator.handle.bind(simulator);
    simulator.handle = async (request) => {
      if (request.url.endsWith("/labels"))
        await gateway.post(simulator.event("issues", { ...labeled("bug"), sender: { login: TOKEN_OWNER } }));
      return handle(request);
    };
    model.script(calling("github_add_labels", { labels: ["bug"] }));
    await take(simulator.event("issues", { action: "opened", issue: { number: 1 } }));
    expect(await lastEvent(gateway)).toMatchObject({ name: "issues.labeled", status: "ignored" });
  });

  test("an issue that it opened with a label starts no run", async () => {
    const { simulator, verdictOn } = await acting(
      calling("github_create_issue", { title: "Next", labels: ["bug"] }),
    );
    const [issue] = simulator.issues;
    expect(await verdictOn("issues", { action: "opened", issue })).toBe("ignored");
    expect(await verdictOn("issues", labeled("bug", issue))).toBe("ignored");
    expect(await verdictOn("issues", labeled("urgent", issue))).toBe("accepted");
  });

  test("the empty review around its reply starts no run, and the person's own review does", async () => {
    const { simulator, verdictOn } = await acting(calling("github_comment", { body: "Yes." }), (github) =>
      github.lineComment(1, { body: "Is it?" }),
    );
    const submitted = (id, state) => ({
      action: "submitted",
      pull_request: { number: 1 },
      review: { id, state, body: null, author_association: "OWNER" },
    });
    const own = simulator.reviewComments[1].pull_request_review_id;
    expect(await verdictOn("pull_request_review", submitted(1, "commented"))).toBe("accepted");
    expect(await verdictOn("pull_request_review", submitted(2, "approved"))).toBe("accepted");
    expect(await verdictOn("pull_request_review", submitted(own, "commented"))).toBe("ignored");
  });
});

describe("an event without an issue", () => {
  const discussion = { node_id: "D_1", number: 9, title: "How?" };
  const member = { body: "Like this?", author_association: "MEMBER" };

  test.each([
    ["push", (github) => github.pushToMain({ "a.js": "a\n" }), "commitComments"],
    [
      "commit comment",
      (github) =>
        github.event("commit_comment", {
          action: "created",
          comment: { ...member, commit_id: "c".repeat(40) },
        }),
      "commitComments",
    ],
    [
      "discussion",
      (github) => github.event("discussion", { action: "created", discussion }),
      "discussionComments",
    ],
  ])("a %s is answered there, once, though the response is lost", async (_, event, list) => {
    const { take, simulator, faults, gateway } = await botOn("github", commenting);
    faults.push("drop-response");
    await take(event(simulator));
    expect(faults).toEqual([]);
    expect(simulator[list]).toHaveLength(1);
    expect(await gateway.client.deliveries.list()).toMatchObject([{ status: "sent", attempts: 1 }]);
  });

  test("a reply in a discussion is answered in its thread", async () => {
    const { take, simulator, faults } = await botOn("github", commenting);
    const first = simulator.stamped({ number: 9, body: "First" }, "sam");
    const reply = simulator.stamped({ ...member, number: 9, replyTo: first.node_id }, "sam");
    simulator.discussionComments.push(first, reply);
    faults.push("drop-response");
    await take(simulator.event("discussion_comment", { action: "created", discussion, comment: reply }));
    expect(simulator.discussionComments.slice(2)).toMatchObject([{ replyTo: first.node_id }]);
  });

  test.each([
    ["only a comment", commenting.outputs, "ignored"],
    ["no output", undefined, "accepted"],
    ["a comment on a fixed issue", [{ ...commenting.outputs[0], config: { number: 3 } }], "accepted"],
    ["a comment under a condition", [{ ...commenting.outputs[0], when: "event.issue" }], "accepted"],
  ])("for an agent with %s is %j", async (_, outputs, status) => {
    const { gateway, take, simulator } = await botOn("github", { outputs });
    await take(simulator.event("star", { action: "created" }));
    expect((await lastEvent(gateway)).status).toBe(status);
    expect(await gateway.client.deliveries.list({ status: "failed" })).toEqual([]);
  });

  test("a locked conversation is not answered by an App, which GitHub would refuse", async () => {
    const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
      type: "pkcs1",
      format: "pem",
    });
    const env = { GITHUB_APP_ID: "5", GITHUB_APP_PRIVATE_KEY: key };
    const { gateway, take, simulator } = await botOn("github", commenting, { env });
    await take(simulator.event("issues", { action: "locked", issue: { number: 1, locked: true } }));
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining("locked"),
    });
  });
});

test("every kind of push has a prompt that names it, and a diff or the reason for none", async () => {
  const { take, simulator, model } = await botOn("github");
  const { history } = simulator;
  const first = history.commit([history.main], { "a.js": "first\n" });
  const rewritten = history.commit([history.main], { "a.js": "rewritten\n" });
  const unrelated = history.commit([], { "b.js": "unrelated\n" });
  const repository = { id: 1, full_name: "example/app", default_branch: "main" };
  const PUSHES = [
    [{ before: NONE, after: first, created: true }, "branch was created", "+first"],
    [{ before: first, after: rewritten, forced: true }, "forced", "+rewritten"],
    [{ before: first, after: unrelated, forced: true }, "forced", "only its last commit"],
    [
      {
        ref: "refs/tags/v1",
        before: NONE,
        after: "7a9".repeat(13),
        created: true,
        head_commit: { id: first },
      },
      "tag was created",
      "+first",
    ],
    [
      { before: first, after: NONE, deleted: true, head_commit: null },
      "branch was deleted",
      "has no changes",
    ],
    [{ before: first, after: first, head_commit: null }, "no new commits", "No file is changed"],
  ];
  for (const [fields, said, diff] of PUSHES) {
    model.script(calling("github_get_diff"));
    const push = {
      ref: "refs/heads/work",
      commits: [],
      head_commit: { id: fields.after },
      repository,
      ...fields,
    };
    await take(simulator.event("push", push));
    expect(model.calls.at(-1)).toMatchObject({
      prompt: expect.stringContaining(said),
      last: expect.stringContaining(diff),
    });
  }
});

test("the default prompt says what happened", async () => {
  const { take, model } = await botOn("github");
  const SAID = [
    ["issues", "labeled", "label: bug"],
    ["issues", "assigned", "assignee: Codertocat"],
    ["issues", "milestoned", "milestone: v1.0"],
    ["pull_request", "closed", "merged: false"],
    ["pull_request", "review_requested", "reviewer: octocat"],
    ["pull_request_review", "submitted", "verdict: commented"],
    ["check_run", "completed", /conclusion: \w+/],
    ["workflow_job", "completed", /conclusion: \w+/],
    ["release", "published", "tag: 0.0.1"],
    ["create", undefined, "kind: tag\n- name: simple-tag"],
    ["deployment_status", "created", "state: success"],
    ["discussion_comment", "created", "discussion: Welcome to discussions!"],
    ["repository", "renamed", "repository name before: "],
  ];
  for (const [kind, action, fact] of SAID) {
    const example = EXAMPLES.find(({ name }) => name === kind).examples.find(
      (each) => each.action === action,
    );
    await take(jsonRequest(example, { "x-github-event": kind }));
    expect(model.calls.at(-1).prompt, `${kind}.${action}`).toMatch(fact);
  }
});

test("a long number in a caller's payload keeps its digits", async () => {
  const { take, simulator, model } = await botOn("github");
  const { headers, body } = simulator.event("repository_dispatch", {
    action: "paid",
    client_payload: { order: 0 },
  });
  await take({ headers, body: body.replace('"order":0', '"order":820982911946154508') });
  expect(model.calls[0].prompt.match(/820982911946154508/g)).toHaveLength(2);
});

test("a fixture with the prompt that 0.1.0 wrote for a comment on a line passes, with a warning", async () => {
  const { take, simulator, model } = await botOn("github");
  simulator.lineComment(7, { body: "First." });
  await take(simulator.lineComment(7, { body: "Why?", in_reply_to_id: simulator.reviewComments[0].id }));
  const prompt =
    "GitHub event pull_request_review_comment.created in example/app, by sam.\n\n#7 A simulated subject\n\n\nComment:\nWhy?";
  expect(judge({ prompt }, { runs: true, prompt: model.calls[0].prompt }, [])).toEqual({
    differences: [],
    warnings: [expect.stringContaining("test --update")],
  });
});

// Without its debounce, each payload has a run of its own.
const { name, debounce, ...TEMPLATE } = parse(readFileSync("templates/pr-reviewer/swarmlord.jsonc", "utf8"));

test.each([
  ["the pr-reviewer template", TEMPLATE, { answered: 13, ignored: 316, duplicate: 0, reviews: 10 }],
  [
    "an agent that comments on everything",
    commenting,
    { answered: 99, ignored: 225, duplicate: 5, reviews: 0 },
  ],
])(
  "with %s, every payload of @octokit/webhooks-examples is answered or ignored with a reason",
  { timeout: 240_000 },
  async (_, config, counts) => {
    const { gateway, simulator, model } = await botOn("github", config);
    model.otherwise = ({ prompt, last, tools }) => {
      if (!tools.includes("github_review") || prompt.includes("Comment:")) return "ok";
      if (last === prompt) return calling("github_get_diff");
      const comments = [1, 99].map((line) => ({ path: "app.js", line, body: `Bug${model.calls.length}.` }));
      return last.startsWith("Commit") ? calling("github_review", { body: "Bugs.", comments }) : "Done.";
    };
    const requests = EXAMPLES.flatMap(({ name, examples }) =>
      examples.map((example) => jsonRequest(example, { "x-github-event": name })),
    );
    for (const request of requests) expect((await gateway.post(request)).status).toBe(200);
    await gateway.settle();

    const all = { limit: 1000 };
    const { events, runs, deliveries } = gateway.client;
    const [received, ran, sent] = await Promise.all([events.list(all), runs.list(all), deliveries.list(all)]);
    const answered = new Set(sent.filter(({ status }) => status === "sent").map(({ runId }) => runId));
    const verdicts = { answered: 0, ignored: 0, duplicate: 0 };
    for (const { status, reason, runId, name } of received) {
      expect(reason).toMatch(/\w+ \w+/);
      if (status === "accepted") expect(answered, name).toContain(runId);
      verdicts[status === "accepted" ? "answered" : status]++;
    }
    expect(received).toHaveLength(requests.length);
    expect({ ...verdicts, reviews: simulator.reviews.length }).toEqual(counts);
    for (const each of [ran, sent, simulator.sent]) expect(each).toHaveLength(verdicts.answered);
  },
);
