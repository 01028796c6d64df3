import { expect, test } from "vitest";
import { calling, start } from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";
import { compatible } from "../../support/vendors/compatible.js";
import { botOnVendor, VENDORS } from "../../support/vendors/index.js";

function capable({ tools, results, pictures }) {
  if (pictures.length > 0) return "Red.";
  return results[0] ?? (tools.length > 0 ? calling(tools[0].name, { parcel: "A1" }) : "OK");
}

test("doctor --models tries a tool call and a picture on each model, and sends nothing", async () => {
  const [first, ...others] = VENDORS;
  const { gateway, standIns, slack } = await botOnVendor(first, {
    others,
    fallbackModels: others.map(({ model }) => model),
  });
  for (const standIn of standIns) standIn.otherwise = capable;
  const { code, stdout } = await cliFor(gateway)(["doctor", "--models"]);
  expect([
    code,
    ...stdout
      .replace(/ \([\d.]+ s\)/g, "")
      .trim()
      .split("\n"),
  ]).toEqual([
    0,
    ...VENDORS.flatMap(({ model }) => [`${model}, tool call: ok`, `${model}, picture: ok`]),
    "No problems found.",
  ]);
  expect(standIns.map(({ requests }) => [requests[2].results, requests[3].pictures.length])).toEqual(
    Array(5).fill([["The code is 4711."], 1]),
  );
  expect([slack.sent, await gateway.client.runs.list()]).toEqual([[], []]);
});

test("it names a model that calls no tool, refuses a picture, ignores one, or has a bad key", async () => {
  const { gateway, standIn } = await botOnVendor(compatible, { modelOptions: { temperature: 0.3 } });
  const cli = cliFor(gateway);
  standIn.otherwise = ({ pictures }) => (pictures.length > 0 ? compatible.badPicture : "I would rather not.");
  const unable = await cli(["doctor", "--models", "--json"]);
  expect([unable.code, JSON.parse(unable.stdout)]).toMatchObject([
    1,
    [
      { agent: "bot", problem: expect.stringContaining("called no tool") },
      { problem: expect.stringContaining("refused a picture") },
    ],
  ]);
  expect(standIn.requests.at(-1).body.temperature).toBe(0.3);

  standIn.otherwise = (request) =>
    request.pictures.length > 0 ? "No picture was delivered." : capable(request);
  expect((await cli(["doctor", "--models"])).stdout).toContain(
    'picture: accepted, but it answered "No picture was delivered."',
  );

  await gateway.client.secrets.put(compatible.keyName, "a-key-that-is-refused");
  const findings = JSON.parse((await cli(["doctor", "--models", "--json"])).stdout);
  expect(findings).toMatchObject([
    { problem: expect.stringMatching(/Invalid API Key.*OPENAI_COMPATIBLE_API_KEY/) },
  ]);
});

test("with no agent deployed, it tries the default model", async () => {
  const gateway = await start({ env: { SWARMLORD_MODEL: undefined, OPENROUTER_API_KEY: undefined } });
  const { code, stdout } = await cliFor(gateway)(["doctor", "--models"]);
  expect([code, stdout.match(/needs ANTHROPIC_API_KEY/g).length]).toEqual([1, 1]);
});
