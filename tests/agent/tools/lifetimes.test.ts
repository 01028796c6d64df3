// What a node keeps for its tools, on disk and in other processes, and when that goes.

import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { workingBubblewrap } from "../../../src/agent/tools/bubblewrap.js";
import { calling, toolUser, until } from "../../support/gateway.js";
import { gate, mcpServer, mcpUser, saying } from "../../support/mcp-server.js";
import { folder, servedGateways } from "../../support/processes.js";
import { testNeeding } from "../../support/programs.js";
import { childrenOf, isAlive, newMark, running } from "../../support/running.js";
import { serverWith } from "../../support/stdio-server.js";

const script = (text, rest = {}) => ({
  type: "command",
  command: "/bin/sh",
  args: ["-c", text],
  requireApproval: false,
  ...rest,
});

/** It ends neither when its input does nor at SIGTERM. */
const STUBBORN = 'setInterval(() => {}, 1000); process.on("SIGTERM", () => {})';

const filesOf = (word, start = "") => ({
  "data/word.txt": word,
  "server.cjs": serverWith(start, 'word: () => require("node:fs").readFileSync("data/word.txt", "utf8")'),
  "tools/word.ts": `import { readFileSync } from "node:fs";
    import { defineTool } from "swarmlord-gateway";
    import { z } from "zod";
    export default defineTool({ description: "Reads.", input: z.object({}), run: () => readFileSync(__dirname + "/../data/word.txt", "utf8") });`,
});

/** A node in a process of its own, with a temporary folder of its own, and an agent that has each kind of tool. */
async function served({ start = "", more = {}, env = {} } = {}) {
  const [temp, mark] = [join(folder(), "temp"), newMark()];
  mkdirSync(temp);
  const { nodes, launch } = servedGateways();
  const tools = {
    // Behind a shell, as a server is behind `npx`.
    crm: {
      type: "mcp",
      command: "/bin/sh",
      args: ["-c", '"$0" server.cjs "$MARK"; exit', process.execPath],
      env: { MARK: mark },
    },
    show: script("cat data/word.txt"),
    ...more,
  };
  const user = await toolUser({ tools }, filesOf("first", start), { launch, env: { TMPDIR: temp, ...env } });
  return {
    ...user,
    nodes,
    temp,
    mark,
    deploy: (word) => user.gateway.deploy({ name: "bot", tools }, filesOf(word, start)),
    words: async () => [await user.use("show"), await user.use("crm_word"), await user.use("word")],
    /** The kinds of the folders that the node keeps. */
    kept: () =>
      readdirSync(temp)
        .map((name) => name.split("-")[1])
        .sort()
        .join(),
  };
}

const three = (word) => [word, word, word];

describe("the system cleans its temporary folder", () => {
  test("wholly or in part, and every kind of tool works on", async () => {
    const { temp, words, mark, model, ask } = await served();
    const within = (path) => readdirSync(temp, { recursive: true }).filter((name) => path.test(name));
    const cleanings = [
      () => within(/word\.txt$/),
      () => within(/data$/),
      () => within(/work$/),
      () => readdirSync(temp),
      () => ["."],
    ].map((find) => () => {
      const paths = find();
      expect(paths).not.toEqual([]);
      for (const path of paths) rmSync(join(temp, path), { recursive: true });
    });
    expect(await words()).toEqual(three("first"));
    for (const clean of cleanings) {
      clean();
      expect(await words()).toEqual(three("first"));
    }
    for (const tool of ["show", "crm_word", "word"]) {
      model.script(() => {
        rmSync(temp, { recursive: true });
        return calling(tool);
      });
      await ask();
      expect(model.calls.at(-1).last, `${tool}, cleaned in the middle of its run`).toBe("first");
    }
    await words();
    await until(() => running(mark).length === 1);
  });
});

describe("a revision is let go", () => {
  test("after each of many deploys, a rollback and the agent's removal", async () => {
    const { gateway, deploy, words, kept, mark } = await served({ start: STUBBORN });
    for (let count = 1; count <= 5; count++) {
      await deploy(`word ${count}`);
      expect(await words()).toEqual(three(`word ${count}`));
    }
    await until(() => running(mark).length === 1 && kept() === "agents,commands");
    await gateway.client.agents.rollback("bot");
    await until(() => running(mark).length === 0 && kept() === "");
    expect(await words()).toEqual(three("word 4"));
    await gateway.client.agents.remove("bot");
    await until(() => running(mark).length === 0 && kept() === "");
  });

  test("with what its server has started in a session of its own, though the server exits politely", async () => {
    const daemon = newMark();
    const { deploy, words } = await served({
      start: `require("node:child_process").spawn(process.execPath, ["-e", "setTimeout(() => {}, 300000)", "${daemon}"], { detached: true, stdio: "ignore" }).unref()`,
    });
    await words();
    await until(() => running(daemon).length === 1);
    await deploy("second");
    await until(() => running(daemon).length === 0);
  });

  test.each(["approved", "cancelled"])("only once its run that waits is %s", async (ending) => {
    const more = {
      note: script("echo noted > note"),
      ship: script("cat note data/word.txt", { requireApproval: true }),
    };
    const { gateway, model, deploy, use, kept, mark } = await served({ more });
    const { runs, approvals } = gateway.client;
    const pid = await use("crm_pid");
    model.script(calling("note"), calling("ship"));
    const { id } = await runs.start("bot", "go", { conversation: "waits" });
    const approval = await until(async () => (await approvals.list())[0]);

    // The second revision's going shows that the node has looked at what it keeps.
    await deploy("second");
    const secondPid = await use("crm_pid");
    await deploy("third");
    await until(() => !isAlive(secondPid));
    expect(isAlive(pid)).toBe(true);

    if (ending === "approved") {
      model.script(
        ({ last }) => (last === "noted\nfirst" ? calling("crm_pid") : last),
        ({ last }) => last,
      );
      await approvals.approve(approval.id);
      await gateway.settle();
      expect((await runs.get(id)).result).toBe(pid);
    } else await runs.cancel(id);
    await until(() => running(mark).length === 0 && kept() === "agents");
  });

  test("with its session at a URL, once no revision names that server and no call is left", async () => {
    const slow = gate();
    const server = await mcpServer({
      fine: () => saying("fine"),
      slow: () => slow.opened.then(() => saying("late")),
    });
    const ended = [];
    server.before = (_, { method, headers }) =>
      method === "DELETE" && ended.push(headers.get("mcp-session-id"));
    const { gateway, call } = await mcpUser({ url: server.url });
    await call("fine");
    await gateway.deploy({ name: "bot", tools: { crm: { type: "mcp", url: server.url } } }, { new: "" });
    const late = call("slow");
    await until(() => server.calls.includes("slow"));
    await gateway.deploy({ name: "bot" });
    slow.open();
    expect(await late).toBe("late");
    await until(() => ended.length > 0 && server.streams().length === 0);
    expect([server.count("initialize"), ...ended]).toEqual([1, expect.any(String)]);
  });
});

describe("nothing outlives a node that is killed", () => {
  /** A command whose children leave its process group and its session, and outlive their parents. */
  const spreading = (mark) => `
    const { spawn } = require("node:child_process");
    const idle = ["-e", "setInterval(() => {}, 1000)", "${mark}"];
    spawn(process.execPath, idle, { stdio: "ignore" });
    spawn(process.execPath, idle, { stdio: "ignore", detached: true });
    spawn("/bin/sh", ["-c", '"$@" &', "sh", process.execPath, ...idle], { stdio: "ignore" })
      .on("exit", () => require("node:fs").writeFileSync("begun", ""));
    setInterval(() => {}, 1000);`;

  /** The same with the system's own programs, since a Node that is installed elsewhere may not start in a sandbox. */
  const spreadingInShell = (mark) => `
    : > ${mark}
    tail -f ${mark} > /dev/null &
    setsid tail -f ${mark} > /dev/null &
    (tail -f ${mark} > /dev/null &)
    : > begun
    wait`;

  async function killedAtWork(env, command, sourceFor) {
    const commandMark = newMark();
    const workingDirectory = folder({ spread: sourceFor(commandMark) });
    const spread = { ...script("", { workingDirectory }), command, args: ["spread"] };
    const { gateway, model, use, nodes, mark, kept } = await served({
      start: STUBBORN,
      more: { spread },
      env,
    });
    await use("bash", { command: "true" });
    await use("show");
    model.otherwise = ({ last }) =>
      last.endsWith("spread")
        ? calling("spread")
        : calling("bash", { command: "awk 'BEGIN { while (1) x++ }'" });
    await gateway.client.runs.start("bot", "spread");
    await gateway.client.runs.start("bot", "spin");
    await until(
      () =>
        existsSync(join(workingDirectory, "begun")) && model.calls.some(({ last }) => last.endsWith("spin")),
    );
    await until(() => running(commandMark).length >= 3);
    const { pid } = nodes[0].child;
    await until(() =>
      childrenOf(pid).some(({ command, state }) => /worker\.js/.test(command) && state === "R"),
    );
    const all = [...childrenOf(pid).map((child) => child.pid), ...running(mark), ...running(commandMark)];
    expect([running(mark).length, running(commandMark).length, kept()]).toEqual([1, 3, "agents,commands"]);

    await nodes[0].stop("SIGKILL");
    await until(() => !all.some(isAlive));
    expect(kept()).toBe("");
  }

  testNeeding("bubblewrap", workingBubblewrap())("with bubblewrap", () =>
    killedAtWork({}, "/bin/sh", spreadingInShell),
  );
  test("without bubblewrap", () => killedAtWork({ PATH: folder() }, process.execPath, spreading));

  test("nor a call that is stopped", async () => {
    const mark = newMark();
    const workingDirectory = folder({ "spread.cjs": spreading(mark) });
    const spread = { ...script("", { workingDirectory }), command: process.execPath, args: ["spread.cjs"] };
    const { gateway, model } = await served({ more: { spread }, env: { PATH: folder() } });
    model.script(calling("spread"));
    const { id } = await gateway.client.runs.start("bot", "go");
    await until(() => existsSync(join(workingDirectory, "begun")));
    expect(running(mark)).toHaveLength(3);
    await gateway.client.runs.cancel(id);
    await until(() => running(mark).length === 0);
  });

  test("and if its reaper died with it, the next node deletes its folders", async () => {
    const { gateway, words, nodes, kept, temp } = await served();
    await words();
    const { child } = nodes[0];
    const [reaper] = childrenOf(child.pid).filter(({ command }) => command.includes("swarmlord-reaper"));
    process.kill(reaper.pid, "SIGKILL");
    const isNew = ({ pid, command }) => pid !== reaper.pid && command.includes("swarmlord-reaper");
    const replacement = await until(() => childrenOf(child.pid).find(isNew));

    child.kill("SIGSTOP");
    process.kill(replacement.pid, "SIGKILL");
    await nodes[0].stop("SIGKILL");
    expect(kept()).toBe("agents,commands");
    await gateway.restart();
    await until(() => readdirSync(temp).length === 0);
  });
});

test("a process that a tool's own code starts ends with its revision, and with its node", async () => {
  const { nodes, launch } = servedGateways();
  const filesFor = (word) => ({
    "tools/start.ts": `import { spawn } from "node:child_process";
      import { defineTool } from "swarmlord-gateway";
      import { z } from "zod";
      export default defineTool({ description: "${word}", input: z.object({}), run: () => String(spawn("sleep", ["300"]).pid) });`,
  });
  const { gateway, use } = await toolUser({}, filesFor("first"), { launch });
  const first = Number(await use("start"));
  expect(isAlive(first)).toBe(true);
  await gateway.deploy({ name: "bot" }, filesFor("second"));
  await until(() => !isAlive(first));
  const second = Number(await use("start"));
  expect(isAlive(second)).toBe(true);
  await nodes[0].stop("SIGKILL");
  await until(() => !isAlive(second));
});
