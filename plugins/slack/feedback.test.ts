import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { expect, test } from "vitest";
import { calling, dump, lastEvent, lastRun, slackBot, until } from "../../tests/support/gateway.js";
import { cliFor, folder } from "../../tests/support/processes.js";

const trigger = { provider: "slack", feedback: true };
const withThumbs = (slack) => slack.posts.map(({ blocks }) => blocks.at(-1).type === "context_actions");

test("there are no thumbs unless the trigger asks for them", async () => {
  const { gateway, slack } = await slackBot();
  await gateway.say("hi");
  expect(withThumbs(slack)).toEqual([false]);
});

test("thumbs go under the end of an answer, and under no notice or post elsewhere", async () => {
  const { gateway, slack, model } = await slackBot({ trigger, allowTo: ["#support"], errorReply: "Sorry." });
  model.script(calling("slack_post_message", { channel: "#support", text: "fyi" }), "word ".repeat(3000));
  await gateway.say("one");
  model.script(calling("slack_reply", { text: "By tool." }), "");
  await gateway.say("two");
  model.script({ status: 401, error: "bad key" });
  await gateway.say("three");
  expect(withThumbs(slack)).toEqual([false, false, true, true, false]);
});

test("a streamed answer gets them once it is whole", async () => {
  const { gateway, slack, model } = await slackBot({ trigger: { ...trigger, stream: true } });
  const pieces = new PassThrough({ objectMode: true });
  model.script({ pieces });
  await gateway.send("hi");
  pieces.write("Half");
  await until(() => slack.posts.length > 0);
  expect(withThumbs(slack)).toEqual([false]);
  pieces.end();
  await gateway.settle();
  expect(withThumbs(slack)).toEqual([true]);
});

test("a run is rated down while anyone's thumb is, and people may change their minds", async () => {
  const { gateway, slack } = await slackBot({ trigger });
  await gateway.say("hi");
  expect((await lastRun(gateway)).rating).toBeNull();
  for (const [label, user, rating] of [
    ["Bad answer", "U0PERSON", "down"],
    ["Good answer", "U0OTHER", "down"],
    ["Good answer", "U0PERSON", "up"],
  ]) {
    expect((await gateway.post(slack.click(slack.posts[0], label, user))).status).toBe(200);
    expect((await lastRun(gateway)).rating).toBe(rating);
  }
  expect(await lastEvent(gateway)).toMatchObject({ name: "feedback", agent: "bot", status: "ignored" });
  expect(await gateway.client.runs.list()).toHaveLength(1);

  await gateway.client.forget("U0OTHER");
  expect(await dump(gateway)).not.toContain("U0OTHER");
});

test("a bad answer is one step from a fixture", async () => {
  const { gateway, slack, model } = await slackBot({ trigger });
  model.script("A wrong answer.");
  for (const text of ["one", "two"]) await gateway.say(text);
  await gateway.post(slack.click(slack.posts[0], "Bad answer"));
  expect(await gateway.client.events.list({ rating: "down" })).toMatchObject([{ summary: "<@U0BOT> one" }]);

  const cli = cliFor(gateway);
  const { stdout } = await cli(["logs", "--rating", "down"]);
  expect(stdout.match(/completed.*/g)).toEqual([expect.stringMatching(/thumbs down.*A wrong answer/)]);
  const [, command] = stdout.match(/`swarmlord (.+?)`/);
  expect((await lastEvent(gateway)).reason).toContain(command);
  const dir = folder({});
  expect(await cli([...command.split(" "), dir])).toMatchObject({ code: 0, stderr: "" });
  const [saved] = readdirSync(join(dir, "fixtures/slack"));
  expect(JSON.parse(readFileSync(join(dir, "fixtures/slack", saved), "utf8")).model).toEqual([
    "A wrong answer.",
  ]);
});
