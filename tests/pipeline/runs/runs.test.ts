import { describe, expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { calling, heldTurn, lastRun, slackBot, texts, until } from "../../support/gateway.js";

const echo = ({ prompt }) => `re ${prompt}`;
const plainPrompt = { promptTemplate: '{{event.text | remove: "@swarmlord "}}' };

describe("conversations", () => {
  test("one runs in order, while others run beside it", async () => {
    const { gateway, model, slack } = await slackBot(plainPrompt);
    const held = heldTurn();
    model.script(held.turn);
    model.otherwise = echo;
    for (const text of ["a", "b", "c"]) await gateway.send(text, "thread");
    await held.reached;
    await gateway.send("elsewhere");
    await until(() => slack.sent.length > 0);
    held.release("re a");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["re elsewhere", "re a", "re b", "re c"]);
  });

  test("a run whose tool hangs times out, and the next message gets its own answer", async () => {
    const hang = defineTool({
      name: "hang",
      description: "Hangs.",
      input: z.object({}),
      run: () => new Promise(() => {}),
    });
    const config = { ...plainPrompt, timeout: "3s", errorReply: false, tools: { hang: true } };
    const { gateway, model, slack } = await slackBot(config, { tools: [hang] });
    model.otherwise = (call) => (call.prompt === "a" ? calling("hang") : echo(call));
    await gateway.send("a", "thread");
    await gateway.say("b", "thread");
    expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual([
      "completed",
      "timed_out",
    ]);
    expect(texts(slack.sent)).toEqual(["re b"]);
  });

  test("onBusy: merge joins what arrived during a run", async () => {
    const { gateway, model, slack } = await slackBot({ ...plainPrompt, onBusy: "merge" });
    const held = heldTurn();
    model.script(held.turn, echo);
    await gateway.send("a", "thread");
    await held.reached;
    for (const text of ["b", "c"]) await gateway.send(text, "thread");
    held.release("re a");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["re a", "re b\n\nc"]);
    const [merged, answering] = await gateway.client.runs.list();
    expect(merged).toMatchObject({ status: "merged", mergedInto: answering.id });
    expect((await gateway.client.runs.wait(merged.id)).result).toBe("re b\n\nc");
  });

  test("debounce waits for quiet and answers a burst once", async () => {
    const { gateway, model, slack } = await slackBot({ ...plainPrompt, debounce: "1s" });
    model.otherwise = echo;
    await gateway.client.agents.pause("bot");
    for (const text of ["a", "b", "c"]) await gateway.send(text, "thread");
    await gateway.client.agents.resume("bot");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["re a\n\nb\n\nc"]);
    const [last, , first] = await gateway.client.runs.list();
    expect(Date.parse(first.startedAt) - Date.parse(last.createdAt)).toBeGreaterThanOrEqual(999);
  });
});

describe("one answer, never two", () => {
  const post = (text) => calling("slack_post_message", { text });
  test.each([
    ["a tool's message is the answer", [post("answer"), "recap"], ["answer"]],
    [
      "a reaction after it changes nothing",
      [post("answer"), calling("slack_add_reaction", { name: "tada" }), "recap"],
      ["answer"],
    ],
    [
      "a file with a comment is an answer",
      [calling("slack_upload_file", { filename: "a.txt", content: "x", comment: "Here." }), "recap"],
      ["Here. [file a.txt]"],
    ],
    [
      "a file without one is not",
      [calling("slack_upload_file", { filename: "a.txt", content: "x" }), "recap"],
      ["[file a.txt]", "recap"],
    ],
    [
      "a note followed by work is not",
      [post("looking"), calling("slack_read_thread"), "found"],
      ["looking", "found"],
    ],
    ["a reaction is not", [calling("slack_add_reaction", { name: "eyes" }), "found"], ["found"]],
    ["blank text sends nothing, once it has been asked for again", [" \n", ""], []],
    ["nor does NO_REPLY", ["NO_REPLY"], []],
    ["nor what comes before it", ["Nothing changed today.\n\nNO_REPLY"], []],
    ["nor stay_silent", [{ text: "hm", ...calling("stay_silent") }], []],
    ["NO_REPLY inside a sentence is just text", ["Write NO_REPLY to skip."], ["Write NO_REPLY to skip."]],
  ])("%s", async (_, turns, expected) => {
    const { gateway, model } = await slackBot();
    model.script(...turns);
    expect(texts(await gateway.say("hi"))).toEqual(expected);
    expect(model.calls).toHaveLength(turns.length);
    expect((await lastRun(gateway)).status).toBe("completed");
  });

  test("when the tool's message is refused, the model is told and its final text goes", async () => {
    const { gateway, model, faults } = await slackBot();
    faults.push({ status: 200, body: { ok: false, error: "restricted_action" } });
    model.script(post("answer"), "second way");
    expect(texts(await gateway.say("hi"))).toEqual(["second way"]);
    expect(model.calls[1].last).toContain("restricted_action");
  });
});

describe("expectedTools", () => {
  const expecting = (onMissedExpectedTool) =>
    slackBot({ expectedTools: ["slack_post_message"], onMissedExpectedTool, errorReply: "sorry" });
  const post = calling("slack_post_message", { text: "posted" });

  test("warn flags the run and delivers", async () => {
    const { gateway } = await expecting("warn");
    expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
    expect((await lastRun(gateway)).warnings).toEqual([
      expect.stringContaining("without calling slack_post_message"),
    ]);
  });

  test("retry prompts once, naming what is missing", async () => {
    const { gateway, model } = await expecting("retry");
    model.script("forgot", post, "done");
    expect(texts(await gateway.say("hi"))).toEqual(["posted"]);
    expect(model.calls[1].prompt).toContain("slack_post_message");
    expect((await lastRun(gateway)).warnings).toEqual([]);

    model.script("forgot", "forgot again");
    expect(texts(await gateway.say("hi"))).toEqual(["forgot again"]);
    expect((await lastRun(gateway)).warnings).toHaveLength(1);
  });

  test("fail does not count a call that the provider refused", async () => {
    const { gateway, model, faults } = await expecting("fail");
    faults.push({ status: 200, body: { ok: false, error: "is_archived" } });
    model.script(post, "done");
    expect(texts(await gateway.say("hi"))).toEqual(["sorry"]);
    expect(await lastRun(gateway)).toMatchObject({
      status: "failed",
      error: expect.stringContaining("expectedTools"),
    });
  });

  test("a send that ends unknown is flagged, and neither prompted for nor answered again", async () => {
    const { gateway, model, faults, slack } = await expecting("retry");
    faults.push("drop-response");
    slack.refusals.set("conversations.replies", "missing_scope");
    model.script(post, "done");
    expect(texts(await gateway.say("hi"))).toEqual(["posted"]);
    expect(model.calls).toHaveLength(2);
    expect(await lastRun(gateway)).toMatchObject({
      warnings: [expect.stringContaining("unknown")],
      deliveries: [{ status: "unknown" }],
    });
  });
});

describe("failures", () => {
  test("bad tool input comes back to the model", async () => {
    const { gateway, model } = await slackBot();
    model.script(
      calling("slack_reply", "{not json"),
      calling("slack_reply", { txt: "x" }),
      calling("slack_get_user", { user: "U0NOBODY" }),
    );
    expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
    expect(model.calls.slice(1).map(({ last }) => last)).toEqual(
      ["not valid JSON", "text: ", "user_not_found"].map((part) => expect.stringContaining(part)),
    );
  });

  test("a failed run fires no outputs, and the person gets errorReply", async () => {
    const outputs = [{ provider: "slack", action: "message", config: { channel: "C0SUPPORT" } }];
    const { gateway, model } = await slackBot({ outputs, reasoning: { maxIterations: 2 } });
    model.otherwise = calling("slack_read_thread");
    expect(await gateway.say("hi")).toEqual([
      { destination: expect.stringMatching(/^C0GENERAL:/), text: expect.stringContaining("Sorry") },
    ]);
    expect((await lastRun(gateway)).error).toContain("limit of 2 model turns");
  });

  test("an answer that a filter swallowed is a failure, not silence", async () => {
    const { gateway, model } = await slackBot({ errorReply: "sorry" });
    model.script({ finishReason: "content_filter" });
    expect(texts(await gateway.say("hi"))).toEqual(["sorry"]);
  });

  test("a prompt past the limit is cut with a marker", async () => {
    const { gateway, model } = await slackBot(plainPrompt, { config: { limits: { promptCharacters: 10 } } });
    await gateway.say("0123456789abc");
    expect(model.calls[0].prompt).toBe("0123456789\n[The prompt was cut at the limit of 10 characters.]");
  });
});
