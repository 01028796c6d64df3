import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { twoAgents, type World } from "../support/admin-api.js";
import { launchBrowser, openPage } from "../support/browser.js";

let browser: Awaited<ReturnType<typeof launchBrowser>>;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** Signs in with a key. The test fails if the dashboard asks for anything that the key is refused. */
async function signedInWith({ gateway }: World, token: string) {
  const opened = await openPage(browser, gateway.url);
  const refused = [];
  opened.page.on("response", (response) => response.status() === 403 && refused.push(response.url()));
  onTestFinished(() => expect(refused).toEqual([]));
  await opened.fill("Key or admin token", token);
  await opened.press("Sign in");
  await opened.see("Sign out");
  return opened;
}

/** Something to act on at every page, for both agents. */
async function troubled() {
  const world = await twoAgents();
  await world.deploy("desk", { instruction: "Be brief." });
  await world.failedRun("vault");
  await world.alert("vault");
  await world.alert("desk");
  const delivery = await world.failedDelivery("desk");
  const failed = await world.failedRun("desk");
  const waiting = await world.waitingRun("desk");
  const [incident] = await world.client.incidents.list({ agent: "desk" });
  /** Each page, with words that show once it has loaded. */
  const pages = {
    "": "Needs a person",
    activity: "a question for desk",
    [`activity/${failed.id}`]: "Run ended",
    [`activity/${waiting.id}`]: "Approval of bash",
    [`activity/${delivery.runId}`]: "Delivery to webhook",
    incidents: "ollama/desk",
    [`incidents/${incident.id}`]: "A retry will do this.",
    agents: "Next tick",
    "agents/desk": "Deployed from its folder",
    approvals: "desk asks to use bash",
    alerts: "desk/disk",
    usage: "By agent",
    audit: "revision 2",
    // An admin's page gives way to the overview.
    secrets: "Needs a person",
  };
  return { world, pages, failed };
}

const HARMLESS = /^(Changes|Copy|Download as fixture|Today|\d+ (hours?|days))$/;

test.each([
  ["viewer", []],
  ["support", ["Approve", "Deny", "Retry all", "Retry delivery", "Run again", "Unmute"]],
  ["deployer", ["Deploy", "Roll back"]],
])(
  "a key with %s access is shown its own agent, and offered only what it may do",
  async (access, offered) => {
    const { world, pages } = await troubled();
    const { page, see } = await signedInWith(world, (await world.as(access, ["desk"], "kim")).token);
    await see("key:kim");
    await see(`${access} for desk`);
    expect(await page.getByRole("navigation").textContent()).not.toMatch(
      /Integrations|Playground|Secrets|API keys/,
    );

    const buttons = new Set<string>();
    for (const [path, words] of Object.entries(pages)) {
      await page.goto("about:blank");
      await page.goto(`${world.gateway.url}/#/${path}`);
      const main = page.getByRole("main");
      await main.getByText(words).first().waitFor();
      for (const label of await main.locator("button, a.button").allTextContents()) buttons.add(label);
      expect(await main.textContent(), path).not.toContain("vault");
    }
    expect([...buttons].filter((label) => !HARMLESS.test(label)).sort()).toEqual(offered);
  },
);

test("support acts under its own name, and is signed out when its key is revoked", async () => {
  const { world, failed } = await troubled();
  const { page, go, press, fill, see } = await signedInWith(
    world,
    (await world.as("support", ["desk"], "kim")).token,
  );
  await go("Approvals");
  await press("Deny");
  await page.getByRole("region", { name: "Decided" }).getByText("key:kim").waitFor();
  await page.goto(`${world.gateway.url}/#/activity/${failed.id}`);
  await press("Run again");
  await page.waitForURL(/evt_/);

  await go("Audit");
  await fill("Who", "key:kim");
  const rows = page.getByRole("main").locator("tbody tr");
  await expect
    .poll(() => rows.allTextContents(), { timeout: 30_000 })
    .toEqual([
      expect.stringMatching(/^event\.rerun.*key:kim/),
      expect.stringMatching(/^approval\.deny.*key:kim/),
    ]);
  await world.client.keys.revoke("kim");
  await see("Key or admin token");
});

test("an admin makes a key with an access, and is warned of one that cannot call its agent", async () => {
  const world = await twoAgents();
  const { go, press, fill, choose, see } = await signedInWith(world, world.gateway.env.SWARMLORD_TOKEN);
  await go("API keys");
  await fill("Name", "partner");
  await choose("Agent", "desk");
  await press("Make key");
  await see("desk is private");
  await fill("Name", "ci");
  await choose("Access", "deployer");
  await press("Make key");
  await see("deployer · desk");
  expect((await world.client.keys.list())[0]).toMatchObject({
    name: "ci",
    access: "deployer",
    agents: ["desk"],
  });
});
