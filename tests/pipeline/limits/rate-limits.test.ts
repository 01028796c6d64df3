import { expect, test } from "vitest";
import { botOn, calling, lastEvent, lastRun, slackBot, texts } from "../../support/gateway.js";
import { cliFor, servedGateways } from "../../support/processes.js";

const perMinute = (limit, more = {}) => ({ type: "count", window: "minute", limit, ...more });

test.each(["sql", "memory"])(
  "50 requests at once against a limit of 10 start exactly 10 runs (%s)",
  async (backend) => {
    const rateLimit = { backend, scope: "agent", limits: [{ type: "count", window: "hour", limit: 10 }] };
    const { gateway } = await botOn("webhook", { rateLimit, trigger: { response: { mode: "async" } } });
    const urls = [gateway.webhookUrl];
    if (backend === "sql")
      urls.push(
        gateway.webhookUrl.replace(
          gateway.url,
          (await servedGateways().launch({ env: gateway.env, config: {} })).url,
        ),
      );
    const answers = await Promise.all(
      Array.from({ length: 50 }, (_, n) => fetch(urls[n % urls.length], { method: "POST" })),
    );
    expect(await gateway.client.runs.list()).toHaveLength(10);

    const refused = answers.filter(({ status }) => status === 429);
    expect(refused).toHaveLength(40);
    const details = {
      limit_type: "count",
      window: "hour",
      current: 10,
      limit: 10,
      retry_after: `${refused[0].headers.get("retry-after")}s`,
    };
    expect(await refused[0].json()).toEqual({ error: "rate limit exceeded", details });
    await expect(gateway.client.runs.start("bot", "x")).rejects.toMatchObject({ status: 429 });
  },
);

test.each(["sql", "memory"])(
  "in chat the window slides, a copy costs nothing, and the person is told once (%s)",
  async (backend) => {
    const { gateway, slack, hear } = await slackBot({
      rateLimit: { backend, limits: [perMinute(2, { scope: "user" })] },
    });
    await gateway.setClock("2027-01-04T12:00:00Z");
    const first = slack.message("one");
    for (let n = 0; n < 2; n++) await gateway.post(first);
    await gateway.settle();
    await gateway.setClock("2027-01-04T12:00:30Z");
    for (const text of ["two", "three", "four"]) await gateway.say(text);
    const reason = "The limit of 2 messages per minute is reached. Try again in 30s.";
    expect(await lastEvent(gateway)).toMatchObject({ status: "ignored", reason });
    await hear({ type: "app_mention", text: "someone else", user: "U0OTHER" });

    await gateway.setClock("2027-01-04T12:01:01Z");
    for (const text of ["five", "six"]) await gateway.say(text);
    expect(texts(slack.sent)).toEqual(["ok", "ok", reason, "ok", "ok"]);
  },
);

test("a token limit stops a run before its next model call, and `usage` shows what was spent", async () => {
  const limits = [perMinute(100), { type: "token", window: "day", limit: 10, scope: "agent" }];
  const { gateway, model } = await slackBot({ rateLimit: { limits } });
  model.script(calling("slack_read_thread"));
  await gateway.say("one");
  const run = await lastRun(gateway);
  expect(run).toMatchObject({ status: "failed", error: expect.stringContaining("10 tokens per day") });
  await gateway.say("two");
  expect(model.calls).toHaveLength(1);

  const { inputTokens, outputTokens, createdAt } = run;
  expect(JSON.parse((await cliFor(gateway)(["usage", "--json"])).stdout)).toEqual([
    {
      day: createdAt.slice(0, 10),
      agent: "bot",
      runs: 1,
      inputTokens,
      outputTokens,
      cachedTokens: 0,
      costUsd: null,
      knownCostUsd: 0,
    },
  ]);
});
