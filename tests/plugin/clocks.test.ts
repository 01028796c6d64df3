import { generateKeyPairSync } from "node:crypto";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { appClient, repoClient } from "../../plugins/github/api.js";
import { builtInPlugins } from "../../plugins/index.js";
import { callLinear } from "../../plugins/linear/api.js";
import { SignedLinks } from "../../src/platform/access/signed-links.js";
import { countDown } from "../../src/platform/deadline.js";
import { findByText, retryAfterIn, whileRecent } from "../../src/plugin/index.js";
import { startTestGateway, type TestGateway } from "../../src/testing/index.js";
import { botOn, calling, collect, lastRun, texts } from "../support/gateway.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const SKEWS = [-HOUR, -2 * MINUTE, 2 * MINUTE, HOUR];

describe("a provider whose clock is not ours", () => {
  let gateway: TestGateway;
  beforeAll(async () => {
    gateway = await startTestGateway({ config: { timing: { sendDeadline: "1500ms" } } });
  });
  afterAll(() => gateway.stop());

  /** Asks an agent, whose answer then meets `fault` at a provider with a clock that is `aheadMs` ahead. */
  async function answerMeeting(
    fault,
    { provider, config = {}, turns = ["ok"] },
    aheadMs,
    prepare = (_) => {},
  ) {
    await gateway.reset();
    await gateway.deploy({ name: "bot", trigger: { provider }, ...config });
    const { simulator, faults } = gateway.provider();
    const [first, ...others] = turns;
    // Only now, since Slack's events are refused when they are signed an hour off.
    const skewing = () => {
      simulator.clockAheadMs = aheadMs;
      prepare(simulator);
      faults.push(fault);
      return first;
    };
    gateway.model.script(skewing, ...others);
    const sent = texts(await gateway.say("hi"));
    return { sent, statuses: (await lastRun(gateway)).deliveries.map(({ status }) => status) };
  }

  const SENDERS = {
    "a Twilio text": { provider: "twilio" },
    "a Sendblue text": { provider: "sendblue" },
    "a reply in a Slack thread": { provider: "slack" },
    "a post in a Slack channel": {
      provider: "slack",
      config: { outputs: [{ provider: "slack", action: "message", config: { channel: "C0SUPPORT" } }] },
    },
    "a GitHub comment": {
      provider: "github",
      config: { outputs: [{ provider: "github", action: "comment" }] },
    },
    "a GitHub issue": {
      provider: "github",
      turns: [calling("github_create_issue", { title: "ok" }), "NO_REPLY"],
    },
  };
  const cases = Object.keys(SENDERS).flatMap((name) =>
    (name.includes("text") ? SKEWS : [-HOUR]).map((aheadMs) => [name, aheadMs]),
  );

  test.each(cases)(
    "%s whose response is lost is found, with the provider %i ms ahead",
    async (name, aheadMs) => {
      expect(await answerMeeting("drop-response", SENDERS[name], aheadMs)).toEqual({
        sent: ["ok"],
        statuses: ["sent"],
      });
    },
  );

  test("a text that never arrived is sent again", async () => {
    expect(await answerMeeting("drop-request", { provider: "twilio" }, HOUR)).toEqual({
      sent: ["ok"],
      statuses: ["sent"],
    });
  });

  test("the same text from half an hour before is not taken for it", async () => {
    const older = ({ messages }) =>
      messages.push({
        sid: "SMolder",
        to: "+15551000001",
        from: "+15555550100",
        body: "ok",
        date_created: new Date(Date.now() + HOUR / 2).toUTCString(),
      });
    expect(await answerMeeting("drop-request", { provider: "twilio" }, HOUR, older)).toEqual({
      sent: [],
      statuses: ["unknown"],
    });
  });
});

const NOW = Date.parse("2031-05-01T12:00:00Z");
const dateAt = (aheadMs) => new Date(NOW + aheadMs).toUTCString();
const sending = {
  now: () => new Date(NOW),
  firstAttemptAt: new Date(NOW - 12_000),
  knownIds: async () => [],
};

test.each([
  ["ours, dated two minutes early, under a proxy's Date", "It’s done", -2 * MINUTE, dateAt(0), "unknown"],
  ["ours, reworded and dated an hour early, with no Date", "It's done", -HOUR, undefined, "unknown"],
  ["dated an hour ahead, with no Date", "It’s done", HOUR, undefined, "unknown"],
  ["ours, dated within the margin, with no Date", "It’s done", -40_000, undefined, { id: "a" }],
  ["the same, from half a minute before", "It’s done", -40_000, dateAt(0), "unknown"],
  ["the same, from two days before", "It’s done", -48 * HOUR, dateAt(0), "resend"],
  ["another, from before the attempt on a clock that is ahead", "Hello", HOUR / 2, dateAt(HOUR), "resend"],
  ["another, from after the attempt on a clock that is behind", "Hello", -HOUR, dateAt(-HOUR), "unknown"],
])("a listed text that is %s", async (_, text, atMs, date, verdict) => {
  expect(await findByText([{ id: "a", text, at: new Date(NOW + atMs) }], "It’s done", sending, date)).toEqual(
    verdict,
  );
});

test("a list is read only as far back from its own newest item as the attempt can lie", async () => {
  const ages = (async function* () {
    yield* [0, 10_000, 70_000, 80_000, HOUR];
  })();
  expect(await collect(whileRecent(ages, (age) => NOW - 5 * HOUR - age, sending))).toEqual([
    0, 10_000, 70_000,
  ]);
});

const contextWith = (fetch, secrets = {}) => ({
  now: sending.now,
  secret: (name) => secrets[name] ?? "key",
  setting: () => "http://127.0.0.1:1",
  fetch,
});

test.each(SKEWS)("a wait until a time is measured on the provider's clock, %i ms ahead", async (aheadMs) => {
  const [date, resetsAt] = [dateAt(aheadMs), NOW + aheadMs + 30_000];
  const limited = (headers) => Response.json({}, { status: 429, headers: { date, ...headers } });
  expect(retryAfterIn(limited({ "retry-after": new Date(resetsAt).toUTCString() }))).toBe(30_000);

  const linear = async () =>
    limited({ "x-ratelimit-requests-remaining": 0, "x-ratelimit-requests-reset": resetsAt });
  await expect(callLinear(contextWith(linear), "{}")).rejects.toMatchObject({ retryAfterMs: 30_000 });

  const github = async () => limited({ "x-ratelimit-remaining": 0, "x-ratelimit-reset": resetsAt / 1000 });
  const client = await repoClient(contextWith(github), { repo: "a/b" }, "token");
  await expect(client.rateLimit.get()).rejects.toMatchObject({ retryAfterMs: 30_000 });
});

test("a GitHub App signs in whichever way GitHub's clock is off", async () => {
  const key = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
    type: "pkcs1",
    format: "pem",
  });
  for (const aheadMs of SKEWS) {
    // The rules of GitHub's "Generating a JSON Web Token (JWT) for a GitHub App".
    const github = async (_, { headers }) => {
      const { iat, exp } = decodeJwt(new Headers(headers).get("authorization").replace("Bearer ", ""));
      const now = (NOW + aheadMs) / 1000;
      const status = iat <= now && exp > now && exp <= now + 600 ? 200 : 401;
      return Response.json({ slug: "app" }, { status, headers: { date: dateAt(aheadMs) } });
    };
    const { apps } = await appClient(contextWith(github, { GITHUB_APP_PRIVATE_KEY: key }));
    expect((await apps.getAuthenticated()).data.slug).toBe("app");
  }
});

test("an event from a Linear whose clock is an hour ahead is taken", async () => {
  const { gateway, simulator } = await botOn("linear");
  simulator.clockAheadMs = HOUR;
  expect((await gateway.send("hi")).status).toBe(200);
});

/** Puts this machine's time of day wrong until the test ends. */
function setMachineClock(aheadMs: number) {
  vi.setSystemTime(vi.getRealSystemTime() + aheadMs);
  onTestFinished(() => void vi.useRealTimers());
}

test.each(["slack", "linear", "webhook"])(
  "a signature's age is judged by the gateway's clock: %s",
  async (name) => {
    const plugin = builtInPlugins.find((each) => each.name === name);
    const simulator = await plugin.simulate("http://127.0.0.1:1");
    onTestFinished(() => simulator.close?.());
    const options = { methods: ["POST"], signature: "stripe", secret: "a-secret" };
    const { headers, body } = simulator.message("hi");
    const request = {
      method: "POST",
      headers: { ...headers, ...simulator.sign({ headers, body }, "", options) },
      body: Buffer.from(body),
    };
    const verifyAt = (time) =>
      plugin.trigger.verify(request, {
        secret: (key) => simulator.environment[key],
        listeners: [{ options }],
        parseJson: JSON.parse,
        now: () => new Date(time),
      });
    const signedAt = Date.now();
    setMachineClock(48 * HOUR);
    expect(await verifyAt(signedAt)).toBe("verified");
    expect(await verifyAt(Date.now())).toHaveProperty("rejected");
  },
);

test("a signed link expires by the gateway's clock", () => {
  let time = Date.parse("2001-01-01");
  const links = new SignedLinks("a".repeat(32), "", () => time);
  const token = links.reportUrl("d1").replace("/reports/", "");
  expect(links.open("report", token)).toEqual(["d1"]);
  time += 8 * 24 * HOUR;
  expect(() => links.open("report", token)).toThrow("expired");
});

test("a send's deadline grows no longer when the clock is set back, and passes while the machine sleeps", () => {
  const timeLeft = countDown(MINUTE);
  setMachineClock(-HOUR);
  expect(timeLeft()).toBeLessThanOrEqual(MINUTE);
  setMachineClock(HOUR);
  expect(timeLeft()).toBeLessThan(0);
});

test("a test that moves the clock of schedules can still send signed events", async () => {
  const { gateway } = await botOn("slack");
  await gateway.setClock("2040-01-01");
  expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
});

test.each(["slack", "twilio"])(
  "a node whose own clock is an hour ahead hears %s, and finds a lost answer",
  async (name) => {
    const { gateway, simulator, faults } = await botOn(name);
    setMachineClock(HOUR);
    // The simulator shares this process, and so has to be set right again.
    simulator.clockAheadMs = -HOUR;
    faults.push("drop-response");
    expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
    expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent", attempts: 1 }]);
  },
);
