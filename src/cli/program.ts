import { Command } from "commander";
import { packageVersion } from "../plugin/package-files.js";
import { printable } from "./output.js";

/** A command's code is loaded only when it runs, which keeps `--help` instant. */
function lazy<Name extends string>(
  load: () => Promise<Record<Name, (...args: never[]) => unknown>>,
  name: Name,
): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    const command = args.at(-1) as Command;
    await (await load())[name](...([...args.slice(0, -2), command.optsWithGlobals()] as never[]));
  };
}

const json = ["--json", "print JSON"] as const;
const env = ["--env <name>", "lay this one of the config's environments over it"] as const;

function listing(command: Command): Command {
  return command
    .option("--status <status>", "only those with this status")
    .option("-n, --limit <count>", "how many to show (default 50)")
    .option("--before <id>", "only those older than this one")
    .option(...json);
}

export const program = new Command("swarmlord")
  .configureOutput({ outputError: (text, write) => write(printable(text)) })
  .description("Puts an AI agent behind chat, webhooks and schedules, and answers each event once.")
  .version(packageVersion());

program
  .command("init [template]")
  .description(
    "write a working agent into this folder: slack (the default), sms, imessage, pr-reviewer or monitor",
  )
  .action(lazy(() => import("./commands/init.js"), "init"));

program
  .command("dev")
  .description("run an agent with reload on save, simulating whatever has no credentials")
  .argument("[dir]", "the agent's folder", ".")
  .option("--port <port>", "default: PORT, or 8787")
  .option(...env)
  .option("--trigger <name>", "the trigger that typed lines go to (default: the first)")
  .action(lazy(() => import("./commands/dev.js"), "dev"));

program
  .command("serve")
  .description("run the production gateway")
  .option("--port <port>", "default: PORT, or 8787")
  .option("--host <host>", "default: HOST, or 127.0.0.1")
  .option("--config <file>", "a JSONC file with the rarer settings")
  .option("--studio", "let /api/config read and write agents' configs")
  .action(lazy(() => import("./commands/serve.js"), "serve"));

program
  .command("validate")
  .description("check an agent's folder, with no gateway")
  .argument("[dir]", "the agent's folder", ".")
  .option(...env)
  .action(lazy(() => import("./commands/validate.js"), "validate"));

program
  .command("deploy")
  .description("make an agent's folder its current revision")
  .argument("[dir]", "the agent's folder", ".")
  .option(...env)
  .option("--dry-run", "only show what would change")
  .option("--strict", "fail on a warning, with nothing deployed")
  .option("-m, --message <text>", "keep this with the revision")
  .option(...json)
  .action(lazy(() => import("./commands/deploy.js"), "deploy"));

const agentCommands = () => import("./commands/agents.js");
const agents = program
  .command("agents")
  .description("list and manage agents")
  .option(...json)
  .action(lazy(agentCommands, "list"));
agents
  .command("revisions <name>")
  .description("list its latest revisions, and who deployed each")
  .action(lazy(agentCommands, "revisions"));
agents
  .command("rollback <name>")
  .description("go back to the previous revision")
  .option("--to <revision>", "go to this one instead")
  .action(lazy(agentCommands, "rollback"));
agents
  .command("pause <name>")
  .description("hold its events until it resumes")
  .action(lazy(agentCommands, "pause"));
agents
  .command("resume <name>")
  .description("answer the held events and go on")
  .action(lazy(agentCommands, "resume"));
agents
  .command("remove <name>")
  .description("take it out of service, keeping its history")
  .action(lazy(agentCommands, "remove"));

agents
  .command("state <name> [key] [value]")
  .description("list or set the values of {app:key} in its instructions")
  .action(lazy(agentCommands, "state"));

const secretCommands = () => import("./commands/secret.js");
const secret = program.command("secret").description("store and list secrets");
secret
  .command("put <name>")
  .description("store a value from a hidden prompt or standard input")
  .option("--plain", "store a setting that is no credential, and is not scrubbed")
  .action(lazy(secretCommands, "put"));
secret
  .command("list")
  .description("list the names")
  .option(...json)
  .action(lazy(secretCommands, "list"));
secret.command("delete <name>").description("delete a stored secret").action(lazy(secretCommands, "remove"));

const setupCommands = () => import("./commands/connect.js");
program
  .command("connect <provider> [flags...]")
  .description("check and store a provider's credentials, and point its webhook here")
  .addHelpText(
    "after",
    "\nWhatever is not given as a flag is asked for: --agent, --connection, --number, --repo,\nand each secret, as in --bot-token. Secrets are also read from the environment.\nFor Slack, --agent-view adds its agent surface to the app.",
  )
  .allowUnknownOption()
  .action(lazy(setupCommands, "connect"));
program
  .command("doctor")
  .description("find what is wrong, and say how to mend it")
  .option("--models", "also have each model call a tool and look at a picture")
  .option(...json)
  .action(lazy(() => import("./commands/doctor.js"), "doctor"));

program
  .command("run <agent> <text...>")
  .description("run an agent and print its answer")
  .option("--conversation <key>", "continue the conversation with this key")
  .option("--sender <id>", "ask on this person's behalf")
  .option(...json)
  .action(lazy(() => import("./commands/run.js"), "run"));

program
  .command("trigger <agent>")
  .description("fire an agent's schedule now, and print the result")
  .option("-o, --output <dir>", "download the run's workspace into this folder")
  .option(...json)
  .action(lazy(() => import("./commands/run.js"), "trigger"));
program
  .command("cancel <run-id>")
  .description("stop a run, and withdraw its sends that have not left")
  .action(lazy(() => import("./commands/run.js"), "cancel"));

program
  .command("test")
  .description("replay an agent's fixtures, with no gateway, keys or network")
  .argument("[dir]", "the agent's folder", ".")
  .option(...env)
  .option("--fixture <name>", "only this one")
  .option("--watch", "run again on every save")
  .option("--update", "write what happens into each fixture that fails")
  .option("--junit <file>", "also write a JUnit report")
  .option("--live-model", "use the agent's real model in place of the scripted turns")
  .action(lazy(() => import("./commands/test.js"), "test"));

program
  .command("test-integration <trigger-id-or-agent>")
  .description("give a deployed agent a made-up event, and watch its real model and tools")
  .option("--trigger <name>", "which of its triggers gets it (default: the fixture's, or the first)")
  .option("--list-fixtures", "list the fixtures for its providers")
  .option("--fixture <name>", "a built-in fixture, or one in ./fixtures")
  .option("--payload <json>", "a request body of your own")
  .option("--header <name:value...>", "headers to go with the payload")
  .option("--live", "really make its sends")
  .action(lazy(() => import("./commands/test-integration.js"), "testIntegration"));

program
  .command("fixture")
  .description("record fixtures")
  .command("save")
  .description("write a stored event and its conversation into an agent's fixtures")
  .argument("<event-id>", "the id of an event, or of its run")
  .argument("[dir]", "the agent's folder", ".")
  .action(lazy(() => import("./commands/fixture.js"), "save"));

const oversightCommands = () => import("./commands/oversight.js");
const approvals = listing(program.command("approvals"))
  .description("list and decide requests to use a tool")
  .option("--agent <name>", "only this agent's")
  .action(lazy(oversightCommands, "approvals"));
approvals
  .command("approve <id>")
  .description("let the call run, once")
  .action(lazy(oversightCommands, "approve"));
approvals.command("deny <id>").description("tell the model no").action(lazy(oversightCommands, "deny"));

const alerts = program
  .command("alerts")
  .description("list and mute open alerts")
  .option("--agent <name>", "only this agent's")
  .option(...json)
  .action(lazy(oversightCommands, "alerts"));
alerts
  .command("mute <agent/key>")
  .description("keep it from sending")
  .option("--for <duration>", "such as 2h")
  .action(lazy(oversightCommands, "mute"));
alerts
  .command("unmute <agent/key>")
  .description("let it send again")
  .action(lazy(oversightCommands, "unmute"));

program
  .command("opt-outs")
  .description("list who has opted out of texts")
  .option(...json)
  .action(lazy(oversightCommands, "optOuts"))
  .command("lift <id>")
  .description("send to someone again who has opted back in")
  .action(lazy(oversightCommands, "lift"));

program
  .command("usage [agent]")
  .description("show runs, tokens and cost by agent and day")
  .option("--days <count>", "default: 30")
  .option("--by <field>", "add them up for each agent, or each day")
  .option(...json)
  .action(lazy(oversightCommands, "usage"));

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

const keyCommands = () => import("./commands/key.js");
const key = program
  .command("key")
  .description("manage the keys of those who call agents or operate the gateway")
  .option(...json)
  .action(lazy(keyCommands, "list"));
key.command("list").description("list the keys").action(lazy(keyCommands, "list"));
key
  .command("create <name>")
  .description("make a key, and print it once")
  .option("--access <level>", "open part of the admin API: viewer, support or deployer")
  .option("--agent <name>", "limit it to this agent; may be repeated", repeatable)
  .option("--role <role>", "such as approver, operator or admin; may be repeated", repeatable)
  .option(
    "--rate-limit <limit>",
    "such as 100/hour, 50000tokens/day or 2.50usd/day; may be repeated",
    repeatable,
  )
  .action(lazy(keyCommands, "create"));
key.command("revoke <name>").description("make a key stop working").action(lazy(keyCommands, "revoke"));
program
  .command("dashboard")
  .description("print a link that signs you in to the dashboard")
  .action(lazy(keyCommands, "dashboard"));

program
  .command("audit")
  .description("list who changed what, and when")
  .option("--agent <name>", "only changes to this agent")
  .option("--actor <name>", "only those by this one, such as key:ci")
  .option("--action <action>", "only those such as agent.deploy, or all of a kind such as secret")
  .option("-n, --limit <count>", "how many to show (default 50)")
  .option("--before <id>", "only those older than this one")
  .option(...json)
  .action(lazy(() => import("./commands/audit.js"), "audit"));

const searchCommands = () => import("./commands/search.js");
program
  .command("index [agent]")
  .description("index document stores, and wait")
  .option(...json)
  .action(lazy(searchCommands, "index"));
program
  .command("search <agent> <query...>")
  .description("search an agent's document stores")
  .option("--store <name>", "only this store; may be repeated", repeatable)
  .option("-n, --limit <count>", "default: search.topK")
  .option(...json)
  .action(lazy(searchCommands, "search"));

const dataCommands = () => import("./commands/data.js");
program
  .command("backup <file>")
  .description("write the whole database to a file")
  .option("--with-key", "include the key that opens its secrets")
  .action(lazy(dataCommands, "backup"));
program
  .command("restore <file>")
  .description("load a backup into an empty database")
  .action(lazy(dataCommands, "restore"));
secret
  .command("rotate-key")
  .description("encrypt the secrets under a new key, while the gateway is stopped")
  .action(lazy(dataCommands, "rotateKey"));
program
  .command("forget <sender>")
  .description("erase one person's events, runs, files and memory")
  .option(...json)
  .action(lazy(dataCommands, "forget"));

const historyCommands = () => import("./commands/history.js");
listing(program.command("logs [agent]"))
  .description("list runs")
  .option("--run <id>", "show one run, step by step")
  .option("--rating <up|down>", "only those whose answer was rated so")
  .action(lazy(historyCommands, "logs"));
listing(program.command("events"))
  .description("list what arrived, and why it did or did not run")
  .option("--search <words>", "only those with these words or this sender")
  .option("--agent <name>", "only this agent's")
  .action(lazy(historyCommands, "events"))
  .command("rerun <id>")
  .description("give a failed event its answer, once, from the step where it stopped")
  .action(lazy(historyCommands, "rerun"));
const deliveries = listing(program.command("deliveries"))
  .description("list what was sent, or is still to be")
  .option("--agent <name>", "only this agent's")
  .action(lazy(historyCommands, "deliveries"));
deliveries
  .command("retry <id>")
  .description("send a failed or unknown delivery again, without calling the model")
  .action(lazy(historyCommands, "retry"));
deliveries
  .command("drop <id>")
  .description("give up a delivery that is stuck or has failed")
  .action(lazy(historyCommands, "drop"));

const incidentCommands = () => import("./commands/incidents.js");
const incidents = listing(program.command("incidents"))
  .description("list what has failed or is stuck, by cause, and put it right")
  .option("--agent <name>", "only this agent's")
  .addHelpText("after", "\nIt lists those that are open. --status takes resolved, dismissed or all too.")
  .action(lazy(incidentCommands, "list"));
incidents
  .command("retry <id>")
  .description("give each affected person their answer, once")
  .option("--dry-run", "only say what would be sent")
  .option("-y, --yes", "do not ask first, even in a terminal")
  .action(lazy(incidentCommands, "retry"));
incidents
  .command("dismiss <id>")
  .description("close it, and send nothing")
  .action(lazy(incidentCommands, "dismiss"));
