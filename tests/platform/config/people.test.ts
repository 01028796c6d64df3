import { expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { readerOf } from "../../../src/platform/config/bundle.js";
import { compileAgent } from "../../../src/platform/config/index.js";

function compile(config, options?) {
  const text = JSON.stringify({ name: "bot", trigger: { provider: "slack" }, ...config }, null, 2);
  return compileAgent(readerOf({ "swarmlord.jsonc": Buffer.from(text) }), builtInPlugins, [], options);
}

const staff = (group) => ({ people: { staff: { members: ["U0KIM"], ...group } } });
const hearing = (allowFrom) => ({ trigger: { provider: "slack", allowFrom } });
const VARIABLE = ["$", "{BOSS}"].join("");

test.each([
  [{ approvers: ["{{secrets.BOSS}}"] }, /approvers.*not a template/],
  [{ approvers: ["U0KIM", VARIABLE] }, /approvers.*not a template/],
  [hearing(["$BOSS_ID"]), /allowFrom.*not a template/],
  [{ allowTo: ["{{secrets.CHANNEL}}"] }, /allowTo.*not a template/],
  [staff({ members: ["{{secrets.BOSS}}"] }), /members.*not a template/],
  [{ ...staff({}), approvers: ["group:staf"] }, /no group "staf".*Did you mean "staff"/],
  [hearing(["group:staff"]), /no group "staff"/],
  [{ approvers: ["group:constructor"] }, /no group "constructor"/],
  [{ people: { external: {} }, approvers: ["group:external"] }, /known only once a run has begun/],
  [staff({ members: ["*"] }), /a member is one id/],
  [staff({ members: ["group:leads"] }), /cannot hold a group/],
  [staff({ permission: { bsah: "deny" } }), /people\.staff\.permission.*Did you mean "bash"/],
  [staff({ permissions: {} }), /unknown key/],
  [{ people: { 1: { members: ["U0KIM"] } } }, /begin a group's name with a letter/],
])("%j is refused", async (config, error) => {
  await expect(compile(config)).rejects.toThrow(error);
});

test("an agent that was deployed with such an entry goes on, with a warning", async () => {
  const { warnings } = await compile({ approvers: ["{{secrets.BOSS}}"] }, { isDeployed: true });
  expect(warnings).toEqual([expect.stringContaining("not a template")]);
});

test.each([
  [staff({ members: [] }), /applies to nobody/],
  [staff({ members: ["@kim"] }), /Copy member ID/],
  [staff({ members: ["ben"] }), /Copy member ID/],
  [staff({ members: ["github:@acme/support"] }), /by their login/],
  [staff({ members: ["linear:kim@example.com"] }), /by a UUID/],
  [staff({ members: ["twilio:kim"] }), /country's code/],
  [staff({ members: ["a2a:lead"] }), /a2a:key:NAME/],
  [{ approvers: ["api:boss"] }, /nobody who writes by way of slack/],
  [{ ...staff({ members: ["api:boss"] }), approvers: ["group:staff"] }, /nobody who writes by way of slack/],
  [{ ...staff({}), ...hearing(["Group:staff"]) }, /"Group" is no provider/],
  [{ trigger: { provider: "webhook", allowFrom: ["team:red", "webhook:kim"] } }, /never verified/],
  [{ trigger: { provider: "twilio" }, people: { external: {} } }, /restricts nobody/],
  [
    { permission: { bash: "deny" }, people: { external: { permission: { "*": "ask" } } } },
    /lets the group ask for.*"bash"/,
  ],
  [{ approvers: ["kim@example.com"] }, /Copy member ID/],
  [staff({ members: ["slak:U0KIM"] }), /"slak" is no provider/],
  [staff({ members: ["key:billing"] }), /a2a:key:billing/],
  [staff({ members: ["twilio:202 555 0123"] }), /country's code/],
  [
    { ...staff({ permission: { bash: "allow" } }), tools: { bash: { requireApproval: true } } },
    /still asked/,
  ],
  [staff({ permission: { slack_upload_file: "deny" } }), /people\.staff.*slack_upload_files can do the same/],
])("%j earns a warning", async (config, warning) => {
  expect((await compile(config)).warnings).toEqual([expect.stringMatching(warning)]);
});

test("what is right earns none", async () => {
  const members = [
    "U0KIM",
    "api:customer:7",
    "a2a:key:billing",
    "github:kim",
    "twilio:whatsapp:+12025550123",
  ];
  const agent = await compile({
    ...hearing(["group:staff", "U0LEE"]),
    approvers: ["group:staff", "slack:U0LEE", "key:boss", "role:lead"],
    permission: { bash: "deny" },
    expectedTools: ["bash"],
    people: { staff: { members, permission: { bash: "allow" } }, external: { permission: { "*": "deny" } } },
  });
  expect(agent.warnings).toEqual([]);
});
