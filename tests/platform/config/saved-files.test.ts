import { join } from "node:path";
import { expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { readBundle, readerOf } from "../../../src/platform/config/bundle.js";
import { loadEnvironment } from "../../../src/platform/config/environment.js";
import { compileAgent } from "../../../src/platform/config/index.js";
import { readFixture } from "../../../src/testing/index.js";
import { start, texts } from "../../support/gateway.js";
import { folder, savedForms } from "../../support/processes.js";

const WORDS = "Crêpes cost 5 €.";
const FILES = {
  "swarmlord.jsonc": `// ${WORDS}\n{\n  "name": "bot",\n  "description": "${WORDS}",\n}\n`,
  ".env": `FIRST="${WORDS}"\nSECOND = plain \n`,
  "SOUL.md": `${WORDS}\nBe brief.\n`,
  "skills/menu/SKILL.md": `---\nname: menu\ndescription: ${WORDS}\n---\nLine one\nLine two\n`,
  "fixtures/run/a.json": `{\n  "requests": [{ "run": "${WORDS}" }],\n  "expect": { "runs": true }\n}\n`,
};

test.each(Object.keys(savedForms("")))("an agent's files read the same when saved as: %s", async (form) => {
  const dir = folder(
    Object.fromEntries(Object.entries(FILES).map(([path, text]) => [path, savedForms(text)[form]])),
  );
  expect(await compileAgent(readerOf(await readBundle(dir)), builtInPlugins)).toMatchObject({
    config: { description: WORDS },
    instruction: `${WORDS}\nBe brief.`,
    skills: [{ name: "menu", description: WORDS, text: "Line one\nLine two" }],
  });
  expect(loadEnvironment(dir)).toMatchObject({ FIRST: WORDS, SECOND: "plain" });
  expect((await readFixture(join(dir, "fixtures/run/a.json"))).requests).toMatchObject([{ run: WORDS }]);
});

test("a secret, a channel, a number and a URL work as people type them", async () => {
  const gateway = await start({ env: { SWARMLORD_PUBLIC_URL: " https://bots.example/ " } });
  gateway.model.otherwise = "ok";
  await gateway.client.secrets.put("SLACK_BOT_TOKEN", ` "${gateway.env.SLACK_BOT_TOKEN}"\n`);
  gateway.env.SWARMLORD_PUBLIC_URL = "https://bots.example";
  for (const trigger of [
    { provider: "slack", channels: ["#Support"] },
    { provider: "twilio", numbers: ["+1 (555) 010-0000"] },
  ]) {
    expect((await gateway.deploy({ name: trigger.provider, trigger })).webhookUrl).toMatch(
      /^https:\/\/bots\.example\/webhook\/\w+$/,
    );
    expect(texts(await gateway.say("hi"))).toEqual(["ok"]);
  }
});
