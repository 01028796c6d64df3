// The fields that `--json` prints and the routes outside the admin API, as facts, taken from a gateway in use.
import { bearer, calling, slackBot } from "../../support/gateway.js";
import { cliFor, folder } from "../../support/processes.js";
import { fact } from "../records.js";

/** Parts of an answer whose keys are the user's or the journal's own. */
const FREE_FORM = /\.(value|input)$/;

function* fieldFacts(subject: string, value, path = "") {
  const kind = Array.isArray(value) ? "array" : value === null ? "null" : typeof value;
  yield fact(subject, FREE_FORM.test(path) ? `has ${path}` : `has ${path || "."} as ${kind}`);
  if (FREE_FORM.test(path)) return;
  if (kind === "array") for (const item of value) yield* fieldFacts(subject, item, `${path}[]`);
  if (kind === "object")
    for (const [key, inner] of Object.entries(value)) yield* fieldFacts(subject, inner, `${path}.${key}`);
}

/** A gateway on which every list has something to show. */
export async function gatewayInUse() {
  const { gateway, model, faults } = await slackBot({
    permission: { write: "ask" },
    visibility: "public",
    roar: {},
  });
  const { client } = gateway;
  await gateway.say("answered");
  faults.push({ status: 200, body: { ok: false, error: "channel_not_found" } });
  await gateway.say("not delivered");
  model.script(calling("write", { path: "note.txt", content: "x" }));
  await gateway.say("waits for an approval");
  await gateway.post({ headers: { "x-slack-signature": "v0=0" }, body: "{}" });
  await gateway.deploy(
    {
      name: "monitor",
      schedule: { cron: "0 0 1 1 *", prompt: "Check." },
      alerts: {},
      stores: { docs: { source: "directory", path: "docs" } },
    },
    { "docs/leave.md": "# Leave\n\nThere are 25 holidays.", "docs/empty.md": "" },
  );
  model.script(calling("report_alert", { key: "db", state: "firing", severity: "critical" }));
  await client.runs.wait((await client.agents.trigger("monitor")).id);
  await client.secrets.put("KEPT", "a stored value");
  await client.agents.setState("bot", "env", "test");
  return gateway;
}

export async function* jsonFacts(gateway) {
  const [failed] = await gateway.client.deliveries.list({ status: "failed" });
  const [approval] = await gateway.client.approvals.list();
  const agent = folder({ "swarmlord.jsonc": { name: "texts", trigger: { provider: "twilio" } } });
  const commands = {
    agents: [],
    "agents state": ["bot"],
    "secret list": [],
    logs: [],
    "logs --run": [approval.runId],
    events: [],
    deliveries: [],
    approvals: [],
    alerts: [],
    usage: [],
    doctor: [],
    search: ["monitor", "holidays"],
    index: ["monitor"],
    "key create": ["ci", "--agent", "bot", "--role", "approver", "--rate-limit", "5/hour"],
    key: [],
    "key list": [],
    run: ["bot", "hello"],
    trigger: ["monitor"],
    deploy: [agent],
    "deliveries retry": [failed.id],
    forget: ["nobody"],
  };
  for (const [command, args] of Object.entries(commands)) {
    // The send hangs, so that the fields of a retry are shown before its outcome changes them.
    if (command === "deliveries retry") gateway.provider("slack").faults.push("hang");
    const { stdout, stderr } = await cliFor(gateway)([...command.split(" "), ...args, "--json"]);
    if (stdout) yield* fieldFacts(`${command} --json`, JSON.parse(stdout));
    else yield fact(`${command} --json`, `printed only ${stderr}`);
  }
}

const OTHER_ROUTES = [
  "GET /health",
  "GET /metrics",
  "GET /",
  "GET /sign-in",
  "POST /session",
  "POST /webhook/unknown",
  "POST /webhooks/unknown",
  "POST /reports/unknown",
  "GET /files/unknown/name",
  "GET /agents",
  "GET /v1/agents",
  "GET /agents/bot",
  "GET /agents/bot/tasks",
  "GET /.well-known/agent-card.json",
  "POST /rpc",
  "GET /roar/health",
  "GET /roar/card",
  "GET /roar/agents",
  "POST /roar/message",
];

export async function* otherRouteFacts({ url, env }) {
  for (const line of OTHER_ROUTES) {
    const [method, path] = line.split(" ");
    const response = await fetch(url + path, {
      method,
      headers: bearer(env.SWARMLORD_TOKEN),
      redirect: "manual",
    });
    const text = await response.text();
    // A route that refuses the request is told from one that is gone by what it says.
    const isGone = text.includes("There is nothing at this path.");
    yield fact(line, isGone ? "is gone" : `answers ${response.status}`);
    if (response.headers.get("content-type")?.includes("json")) yield* fieldFacts(line, JSON.parse(text));
    for (const [, name, type] of text.matchAll(/^# TYPE (\S+) (\S+)/gm))
      yield fact(line, `has the ${type} ${name}`);
  }
}
