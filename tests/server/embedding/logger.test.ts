import { Console } from "node:console";
import { Writable } from "node:stream";
import pino from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import winston from "winston";
import { createGateway } from "../../../src/index.js";
import { logTo } from "../../../src/server/log.js";
import { slackBot, texts } from "../../support/gateway.js";
import { strayErrors } from "../../support/stray-errors.js";

const LOGGERS = {
  pino: (stream) => pino(stream).child({ part: "gateway" }),
  winston: (stream) =>
    winston
      .createLogger({
        format: winston.format.combine(winston.format.splat(), winston.format.json()),
        transports: [new winston.transports.Stream({ stream })],
      })
      .child({ part: "gateway" }),
  console: (stream) => new Console(stream),
};

function recording(name) {
  const lines = [];
  const stream = new Writable({
    write(chunk, _, done) {
      lines.push(...String(chunk).trimEnd().split("\n"));
      done();
    },
  });
  return { lines, logger: LOGGERS[name](stream) };
}

test.each([
  ["pino", { level: 30, msg: expect.stringMatching(/\w/) }],
  ["winston", { level: "info", message: expect.stringMatching(/\w/) }],
])("%s gets each line with its fields, and nothing that was said", async (name, own) => {
  const { lines, logger } = recording(name);
  const { gateway, model } = await slackBot({}, { logger });
  model.script("the confidential answer");
  await gateway.say("the confidential question");
  const [{ id: runId }] = await gateway.client.runs.list();
  await gateway.shutDown();
  expect(lines.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ ...own, part: "gateway", stage: "finished", agent: "bot", runId }),
  );
  expect(lines.join()).not.toContain("confidential");
});

test("the console gets lines of text from SWARMLORD_LOG_LEVEL up, without secrets", async () => {
  const { lines, logger } = recording("console");
  const { gateway, model } = await slackBot({}, { logger, env: { SWARMLORD_LOG_LEVEL: "debug" } });
  model.otherwise = { status: 400, error: `no use for ${gateway.env.SLACK_BOT_TOKEN}` };
  await gateway.say("hi");
  await gateway.shutDown();
  expect(lines).toContainEqual(expect.stringMatching(/^swarmlord verified: a request from slack/));
  expect(lines).toContainEqual(
    expect.stringMatching(/^swarmlord finished: .*no use for \[secret SLACK_BOT_TOKEN\].* \{.*"agent":"bot"/),
  );
  expect(lines.join()).not.toContain(gateway.env.SLACK_BOT_TOKEN);
});

test.each(Object.keys(LOGGERS))(
  "a line stays one line of text in %s, and a lower one is left out",
  async (name) => {
    const { lines, logger } = recording(name);
    const log = logTo(logger, "warn");
    log({ stage: "stored", detail: "an event" });
    log({ stage: "rejected", detail: "/caf%c3%a9 %s %d\nforged \u001b[2J", agent: "bot" });
    await vi.waitUntil(() => lines.length > 0);
    expect(lines).toHaveLength(1);
    expect(lines[0].replaceAll("\\\\", "\\")).toContain(String.raw`/caf%c3%a9 %s %d\nforged \u001b[2J`);
    expect(lines[0]).toContain('"agent":"bot"');
  },
);

test.each([
  [
    "throws",
    () => {
      throw new Error("the disk is full");
    },
  ],
  ["rejects", () => Promise.reject(new Error("the disk is full"))],
])("a logger that %s costs no answer, and that is said once", async (_, fail) => {
  const strays = strayErrors();
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { gateway } = await slackBot({}, { logger: { info: fail, warn: fail, error: fail } });
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/logger failed.*the disk is full/)]]);
  expect(strays).toEqual([]);
});

test("what is no logger is refused", async () => {
  const env = { SWARMLORD_TOKEN: "token", SWARMLORD_SECRET_KEY: "k".repeat(32) };
  await expect(createGateway({ env, logger: console.log })).rejects.toThrow("needs the methods info, warn");
});
