import { describe, expect, test } from "vitest";
import { calling, lastRun, slackBot, start } from "../../support/gateway.js";
import { desk, staff, witness } from "../../support/people.js";

describe("in one thread, what a tool gave one person", () => {
  const thread = (sender) => ({ conversation: "thread", sender });
  const shown = (model) => JSON.stringify(model.calls.at(-1).messages);

  test("is not shown in another's run, and still is in their own", async () => {
    const { gateway, model } = await desk({ people: staff() });
    model.script({ text: "Looking at card 4242.", ...calling("refund", { card: "4242" }) }, "It is done.");
    await gateway.say("refund mine", thread("U0KIM"));
    await gateway.say("what did it say?", thread("U0OTHER"));
    expect(shown(model)).toMatch(/refund mine.*It is done/);
    expect(shown(model)).not.toMatch(/private to|4242/);
    await gateway.say("what did it say?", thread("U0KIM"));
    expect(shown(model)).toContain("private to U0KIM");
  });

  test("nor as a job's result", async () => {
    const { gateway, model } = await desk({ people: staff() }, { longRunning: true });
    model.script(calling("refund"));
    await gateway.say("refund mine", thread("U0KIM"));
    expect(shown(model)).toContain("private to U0KIM");
    await gateway.say("what did it say?", thread("U0OTHER"));
    expect(shown(model)).not.toContain("private to");
  });

  test("nor by way of the summary", async () => {
    const { gateway, model } = await desk({
      people: staff(),
      context: { strategy: "summary_buffer", budget: 10 },
    });
    model.script(calling("refund"), "It is done.", ({ prompt }) => prompt);
    await gateway.say("refund mine", thread("U0KIM"));
    await gateway.say("thanks", thread("U0KIM"));
    expect(shown(model)).toMatch(/A summary.*refund mine/);
    expect(shown(model)).not.toContain("private to");
  });

  test("nor as a file in the workspace, where a long result is left", async () => {
    const run = async (_, { person, writeFile }) => {
      await writeFile("statement.txt", `private to ${person.id}`);
      return `private to ${person.id}\n`.repeat(3000);
    };
    const { gateway, model } = await desk({ people: staff() }, { run });
    model.script(
      calling("refund"),
      calling("write", { path: "persist/rota.txt", content: "private to nobody" }),
    );
    await gateway.say("refund mine", thread("U0KIM"));
    const kims = await lastRun(gateway);
    const found = async (sender) => {
      model.script(calling("bash", { command: "grep -rl private . | sort" }));
      await gateway.say("look around", thread(sender));
      return model.calls.at(-1).last.match(/rota|statement|tool-results/g);
    };
    expect(await found("U0OTHER")).toEqual(["rota"]);
    expect(await found("U0KIM")).toEqual(["rota", "statement", "tool-results"]);
    expect(Object.keys(await gateway.client.runs.files(kims.id))).toContain("statement.txt");
  });

  test("nor in a command's working folder", async () => {
    const script = "cat note; echo $0 > note";
    const tools = { note: { type: "command", command: "sh", args: ["-c", script], requireApproval: false } };
    const { gateway, model } = await slackBot({ tools, people: staff() });
    const results = [];
    for (const sender of ["U0KIM", "U0OTHER", "U0KIM"]) {
      model.script(calling("note", { args: [`by-${sender}`] }));
      await gateway.say("note it", thread(sender));
      results.push(/by-\w+/.exec(model.calls.at(-1).last)?.[0]);
    }
    expect(results).toEqual([undefined, undefined, "by-U0KIM"]);
  });

  test("nor where only a deployed child has groups", async () => {
    const gateway = await start({ tools: [witness("refund").tool] });
    await gateway.deploy({
      name: "till",
      tools: { refund: true },
      people: { external: { permission: { refund: "deny" } } },
    });
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, subAgents: ["till"] });
    gateway.model.script(calling("transfer_to_till"), calling("refund"), "It is done.", "Who knows?");
    await gateway.say("refund mine", thread("U0KIM"));
    await gateway.say("what did it say?", { conversation: "thread", external: true });
    expect(shown(gateway.model)).toMatch(/^(?!.*private to).*It is done/);
  });

  test("stays in view for an agent without groups", async () => {
    const { gateway, model } = await desk({});
    model.script(calling("refund"));
    await gateway.say("refund mine", thread("U0KIM"));
    await gateway.say("what did it say?", thread("U0OTHER"));
    expect(shown(model)).toContain("private to U0KIM");
  });
});
