import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { billingModel } from "../support/billing-model.js";
import { launchBrowser, openPage } from "../support/browser.js";
import { calling, heldTurn, slackBot, start, texts, until } from "../support/gateway.js";
import { revokeToken } from "../support/incidents.js";
import { lastingPort } from "../support/ports.js";

let browser: Awaited<ReturnType<typeof launchBrowser>>;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

const signedIn = async (gateway) => openPage(browser, await gateway.client.signInLink());
const unset = (...names) => Object.fromEntries(names.map((name) => [name, undefined]));

test("a newcomer signs in, creates an agent, connects Slack and assigns a channel", async () => {
  const gateway = await start({ env: unset("SLACK_BOT_TOKEN", "SLACK_SIGNING_SECRET") });
  const slack = gateway.provider("slack").simulator;
  const { page, go, follow, press, fill, choose, see } = await openPage(browser, gateway.url);
  const responses = [];
  page.on("response", (response) =>
    response.text().then(
      (text) => responses.push(text),
      () => {},
    ),
  );
  await fill("Key or admin token", "wrong");
  await press("Sign in");
  await see("These credentials are not known here");
  await fill("Key or admin token", gateway.env.SWARMLORD_TOKEN);
  await page.keyboard.press("Enter");

  await follow("Create an agent");
  await fill("Name", "helper");
  await fill("Instruction", "Be kind.");
  await press("Create");
  await see("Revisions");
  await go("Integrations");
  await follow("Slack");
  await see("The app's manifest");
  await fill("Bot token", "xoxb-a-wrong-token");
  await fill("Signing secret", slack.environment.SLACK_SIGNING_SECRET);
  await press("Connect");
  await see("Slack answered invalid_auth");
  expect(await page.getByLabel("Bot token").getAttribute("aria-invalid")).toBe("true");
  expect(await page.getByLabel("Bot token").inputValue()).toBe("xoxb-a-wrong-token");
  await fill("Bot token", slack.environment.SLACK_BOT_TOKEN);
  await press("Connect");
  await see("Connected to");

  const url = await page.getByRole("region", { name: "Request URL" }).locator("pre").textContent();
  const post = (request) =>
    fetch(url, {
      method: "POST",
      body: request.body,
      headers: { ...request.headers, ...slack.sign(request) },
    });
  await see("Waiting for Slack");
  await post({ headers: {}, body: JSON.stringify({ type: "url_verification", challenge: "c" }) });
  await see("Slack has verified this URL.");

  await choose("Agent", "helper");
  await fill("Channel", "#general");
  await press("Assign");
  await see("helper is now on revision 2");
  gateway.model.script("Hello!");
  await post(slack.message("hi"));
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["Hello!"]);
  expect((await gateway.deploy({ name: "helper" })).warnings).toEqual([
    expect.stringContaining("undoes revision 2"),
  ]);
  for (const secret of [slack.environment.SLACK_BOT_TOKEN, slack.environment.SLACK_SIGNING_SECRET])
    expect(responses.join()).not.toContain(secret);
});

test("a number is picked, assigned, and its webhook set", async () => {
  const gateway = await start({
    env: unset("TWILIO_ACCOUNT_SID", "TWILIO_AUTH_TOKEN", "TWILIO_PHONE_NUMBER"),
  });
  await gateway.deploy({ name: "texter" });
  const { environment, numbers } = gateway.provider("twilio").simulator;
  const { go, follow, press, fill, choose, see } = await signedIn(gateway);
  await go("Integrations");
  await follow("Twilio");
  await fill("Account SID", environment.TWILIO_ACCOUNT_SID);
  await fill("Auth token", environment.TWILIO_AUTH_TOKEN);
  await press("Connect");
  await choose("The phone number to connect, or a WhatsApp sender as whatsapp:+1…", numbers[0].phone_number);
  await press("Connect");
  await see(`Messages to ${numbers[0].phone_number} now go to`);
  await choose("Agent", "texter");
  await fill("Number", numbers[1].phone_number);
  await press("Assign");
  await see("texter is now on revision 2");
  const { webhookUrl } = await gateway.client.agents.get("texter");
  expect(numbers.map(({ sms_url }) => sms_url.split("#")[0])).toEqual([webhookUrl, webhookUrl]);
  await press("Run checks");
  await see("texter");
});

test("the playground streams an answer, shows markup as text, and sends nothing", async () => {
  const { gateway, model, slack } = await slackBot();
  const { page, go, press, fill, see, follow } = await signedIn(gateway);
  const hostile = '<script>alert(1)</script><img src=x onerror="alert(2)">';
  const rest = heldTurn();
  model.script({
    pieces: (async function* () {
      yield "First half. ";
      yield await rest.turn();
    })(),
  });
  await go("Playground");
  await fill("Message", hostile);
  await press("Send");
  await see("First half.");
  rest.release(hostile);
  await see(`First half. ${hostile}`);
  await follow("Timeline");
  await see("Model turn");
  expect(await page.getByRole("heading", { level: 1 }).textContent()).toContain(hostile);
  expect(await page.locator("main img, main script").count()).toBe(0);
  expect(slack.sent).toEqual([]);
});

test("activity says why an event was ignored, and a failed delivery is retried", async () => {
  const { gateway, slack, faults, hear, model } = await slackBot({ expectedTools: ["write"] });
  const { page, go, follow, press, fill, see } = await signedIn(gateway);
  await go("Activity");
  await see("Nothing has arrived yet");
  await hear({ text: "is anyone there?" });
  faults.push({ status: 400 });
  await gateway.say("please answer");
  await see("please answer");
  await fill("Search", "anyone");
  await page.getByText("please answer").waitFor({ state: "detached" });
  await follow("is anyone there?");
  await see("does not mention the bot");

  await go("Overview");
  await follow("Some sends to slack are refused");
  await follow("ok");
  await see("Not called: write");
  await see("Slack answered HTTP 400");
  await press("Retry delivery");
  await see("The provider confirmed it.");
  expect([texts(slack.sent), model.calls.length]).toEqual([["ok"], 1]);

  const [download] = await Promise.all([page.waitForEvent("download"), press("Download as fixture")]);
  expect(JSON.parse(readFileSync(await download.path(), "utf8")).model).toEqual(["ok"]);
  model.script(heldTurn().turn);
  await press("Run again");
  await press("Cancel run");
  await see("The run was cancelled.");
});

test("an incident says what a retry will send, and closes once it has", async () => {
  const { gateway, model, slack } = await slackBot();
  const { page, go, follow, press, see } = await signedIn(gateway);
  await go("Incidents");
  await see("No open incidents");
  const restore = await revokeToken(gateway);
  const answers = ["<img src=x onerror=alert(1)>", "The second answer."];
  model.script(...answers);
  for (const thread of ["a", "b"]) await gateway.say("hello", thread);

  await follow("credentials are missing or refused");
  await see("2 deliveries have failed.");
  await see("Send 2 deliveries again");
  await see("swarmlord secret put");
  await see("The second answer.");
  expect(await page.locator("main img").count()).toBe(0);
  await restore();
  await press("Retry all");
  await see("It had 2 deliveries.");
  expect([slack.sent.length, model.calls.length]).toEqual([2, 2]);
});

test("a failed event links to its rerun, and an incident is dismissed", async () => {
  const { gateway, model, slack } = await slackBot({ errorReply: false });
  const refusal = { status: 401, error: "invalid x-api-key" };
  model.script(refusal, refusal, "Here it is.");
  await gateway.say("the first question", "a");
  await gateway.say("the second question", "b");
  const { page, go, follow, press, see } = await signedIn(gateway);
  await go("Activity");
  await follow("the first question");
  await press("Run again");
  await see("Here it is.");
  await go("Incidents");
  await follow("1 run has failed.");
  await press("Dismiss");
  await see("dismissed");
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["Here it is."]);

  const failed = (await gateway.client.events.list()).find(({ rerunId }) => rerunId);
  await page.goto(`${gateway.url}/#/activity/${failed.id}`);
  await follow("Open its rerun");
  await see("The provider confirmed it.");
});

test("cost shows for a run, an agent and a day, and a sum with an unpriced run says so", async () => {
  const { env } = await billingModel({ input: 20_000, cached: 10_000, output: 500 });
  const gateway = await start({ env });
  const ask = async (name, model) => {
    await gateway.deploy({ name, model });
    return gateway.client.runs.wait((await gateway.client.runs.start(name, `a question for ${name}`)).id);
  };
  const run = await ask("support", "anthropic/claude-haiku-4.5");
  await ask("local", "ollama/llama3");
  const { page, go, follow, see } = await signedIn(gateway);
  const rowsOf = async (name) => {
    const rows = page.getByRole("region", { name, exact: true }).locator("tbody tr");
    await rows.first().waitFor();
    return (await rows.allInnerTexts()).map((row) => row.replace(/\s+/g, " ").trim());
  };
  await page
    .getByRole("figure")
    .filter({ hasText: "Cost, at least" })
    .getByText("$0.0135", { exact: true })
    .waitFor();
  expect(await rowsOf("Agents")).toEqual([
    expect.stringMatching(/^local .* unknown /),
    expect.stringMatching(/^support .* \$0\.0135 /),
  ]);

  await go("Usage");
  await see("Cost of models: at least $0.0135. Some runs have no price.");
  const day = run.createdAt.slice(0, 10);
  expect(await rowsOf("By agent")).toEqual(["support 1 20K 10K 500 $0.0135", "local 1 20K 10K 500 unknown"]);
  expect(await rowsOf("By day")).toEqual([`${day} 2 40K 20K 1K at least $0.0135`]);
  await follow("support");
  await see("Cost of models: $0.0135.");
  expect(await rowsOf("By day")).toEqual([`${day} 1 20K 10K 500 $0.0135`]);

  await go("Activity");
  await follow("a question for support");
  await see("20000 tokens in (10000 cached), 500 out, cost $0.0135");
});

test("a tool is approved", async () => {
  const { gateway, model, slack } = await slackBot({ permission: { write: "ask" } });
  model.script(
    calling("write", { path: "plan.txt", content: `a  b\u202e\u3164\ufe0f${" long".repeat(900)}` }),
    "Written.",
  );
  await gateway.say("write it");
  const { page, go, follow, press, see } = await signedIn(gateway);
  const shown = () =>
    page
      .locator("pre", { hasText: /^{\s+"path": "plan.txt"/ })
      .evaluateAll((all) => all.map((pre) => [pre.textContent, pre.scrollHeight - pre.clientHeight]));
  const whole = [expect.stringContaining('"a  b\\u202e\\u3164\\ufe0f long'), 0];
  await go("Approvals");
  await see("plan.txt");
  expect(await shown()).toEqual([whole]);
  await follow("Timeline");
  await see("Tool write");
  expect(await shown()).toEqual([whole, whole]);
  await go("Approvals");
  await press("Approve");
  await see("Nothing is waiting");
  await gateway.settle();
  expect(texts(slack.sent).at(-1)).toBe("Written.");
});

test("the editor checks as you type, and a revision is compared and rolled back", async () => {
  const { gateway } = await slackBot();
  const { go, follow, press, fill, see } = await signedIn(gateway);
  await go("Agents");
  await follow("bot");
  await fill("swarmlord.jsonc", '{\n  "name": "bot",\n  "instructoin": "Be terse."\n}');
  await see('Line 3: instructoin: unknown key. Did you mean "instruction"?');
  await fill("swarmlord.jsonc", '{\n  "name": "bot",\n  "instruction": "Be terse."\n}');
  await press("Deploy");
  await see("Config edited");
  await press("Changes");
  await see('+  "instruction": "Be terse."');
  await press("Roll back");
  await press("Pause");
  await see("Resume");
  await until(async () => (await gateway.client.agents.get("bot")).revision === 1);
});

test("secrets and keys are written, and a lost connection shows and mends itself", async () => {
  const gateway = await start({ env: { PORT: `${await lastingPort()}` } });
  const { page, go, press, fill, see } = await signedIn(gateway);
  await go("Secrets");
  await fill("Name", "MY_TOKEN");
  await fill("Value", "a-value-never-shown");
  await press("Store");
  await see("Delete");
  expect(await page.content()).not.toContain("a-value-never-shown");

  await gateway.shutDown();
  await see("The gateway cannot be reached");
  await gateway.restart();
  await page.getByText("The gateway cannot be reached").waitFor({ state: "detached" });
  await go("API keys");
  await fill("Name", "partner");
  await press("Make key");
  await see("swk_");
  await press("Revoke");
  await see("revoked");
});
