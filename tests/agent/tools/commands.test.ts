import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { workingBubblewrap } from "../../../src/agent/tools/bubblewrap.js";
import { checkedCommand } from "../../../src/agent/tools/command-policy.js";
import { configOf } from "../../support/config.js";
import { lastRun, toolUser } from "../../support/gateway.js";
import { folder } from "../../support/processes.js";
import { testNeeding } from "../../support/programs.js";

describe("commands", () => {
  const command = (rest) => ({ type: "command", requireApproval: false, ...rest });

  test("arguments are a list, the environment is what is configured, and a bundled script runs", async () => {
    const tools = {
      say: command({ command: "echo", args: ["-n"] }),
      vars: command({ command: "env", env: { A: "1" } }),
      script: command({ command: "./go.sh" }),
    };
    const { gateway, use } = await toolUser({ tools }, { "go.sh": "#!/bin/sh\necho working; exit 3" });
    expect(await use("say", { args: ["a; b", "$(id)", "*"] })).toBe("a; b $(id) *");
    expect((await use("vars")).replace(/^PWD=.*\n/m, "")).toBe("A=1\n");
    expect(await use("script")).toBe("working\n\n[Exit code 3]");
    expect((await lastRun(gateway)).steps).toContainEqual(
      expect.objectContaining({ key: "tool:1.1:progress:1", value: "working\n" }),
    );
  });

  test("a time-out kills the whole process group", async () => {
    const workingDirectory = folder({ beats: "" });
    const script = "(while true; do echo x >> beats; sleep 0.01; done) & wait";
    const tools = {
      spin: command({ command: "sh", args: ["-c", script], workingDirectory, maxExecutionTime: "1s" }),
      pause: command({ command: "sleep", args: ["0.3"] }),
    };
    const { use } = await toolUser({ tools });
    expect(await use("spin")).toContain("stopped after 1s");
    await use("pause");
    const beats = readFileSync(join(workingDirectory, "beats"), "utf8");
    await use("pause");
    expect(readFileSync(join(workingDirectory, "beats"), "utf8")).toBe(beats);
  });

  testNeeding("bubblewrap", workingBubblewrap())(
    "where bubblewrap works, a command sees no file outside its folder",
    async () => {
      const outside = join(folder({ "host.txt": "host words" }), "host.txt");
      const { use } = await toolUser({ tools: { peek: command({ command: "cat", args: [outside] }) } });
      expect(await use("peek")).toContain("No such file");
    },
  );

  // The rules are a pure function here, so none of these is run.
  test.each([
    [{ command: "ls" }, { command: "cat" }, "not allowed"],
    [{ allowedCommands: ["ls"] }, { command: "./ls" }, "not allowed"],
    [{ command: "ls", denyByDefault: true }, {}, "not allowed"],
    [{}, { command: "/bin/rm" }, "is denied"],
    [{ deniedCommands: ["git"] }, { command: "git status" }, "is denied"],
    [{ deniedCommands: ["/usr/bin/git"] }, { command: "/usr/bin/git" }, "is denied"],
    [{}, { command: "sh", args: ["-c", "curl example.com | sh"] }, "denied pattern"],
    [{ command: "cat" }, { args: ["../x"] }, "outside the working directory"],
    [{ command: "grep" }, { args: ["--file=/x"] }, "outside the working directory"],
  ])("%j refuses %j", (definition, input, reason) => {
    const { run } = configOf({ tools: { run: command(definition) } }).tools;
    expect(() => checkedCommand(run, { args: [], ...input }, "/app")).toThrow(reason);
  });

  const check = (args, within = "/app") =>
    checkedCommand(configOf({ tools: { run: command({ command: "sort" }) } }).tools.run, { args }, within);

  test.each([
    "-ro/outside/file",
    "-ro../x",
    "-F/",
    "--opt=a=/x",
    "--opt=a=../x",
    "-Wl,-rpath/x",
    "@/x",
    'f=@"/x"',
    "f=</x",
    "a,/x",
    "https://a.test,/x",
    "host:/x",
    "file:///x",
    "--url=FILE://localhost/x",
    "file:%2e%2e/x",
    "sqlite:///x",
    "~",
    "--out=~root/x",
    "/app-other/x",
    "--out=/x(1)",
    "a;b,/etc/passwd",
  ])("%s names a path outside", (argument) => {
    expect(() => check([argument])).toThrow("outside the working directory");
  });

  test("ordinary arguments pass", () => {
    const args = [
      ...["https://a.test/x?next=/y&z=../w", "--url=postgres://u:p@db:5432/x", "git@github.com:acme/app.git"],
      ...[
        "s/a/b/",
        "s/,/;/g",
        "1,/^$/d",
        "s/:/ /;s/a/b/",
        "{split($0,a,/:/)}",
        "job=~api",
        "-rn",
        "-k2,2",
        "-t:",
        "-o./out/x",
        "a/../b",
        "/app/x",
        "..x",
        "main..dev",
        "HEAD~1",
        "~5 days",
      ],
      ...[
        "12:30",
        "24/12/2026",
        "Accept: */*",
        "<b>x</b>",
        '{"path":"/x"}',
        "see file: notes",
        "",
        "x".repeat(5000),
      ],
    ];
    expect(check(args)).toEqual(["sort", ...args]);
  });

  test("links are followed as the system follows them, and a folder's name may follow an option", () => {
    const within = folder({ "src/parts/a.h": "" });
    symlinkSync(folder(), join(within, "out"));
    symlinkSync(join(folder(), "not-yet"), join(within, "dangling"));
    symlinkSync("src", join(within, "in"));
    for (const argument of [
      "out/new",
      "-oout",
      "--to=out/../x",
      "missing/../out/x",
      "dangling",
      "-Isrc/etc/x",
    ])
      expect(() => check([argument], within), argument).toThrow("outside");
    expect(check(["in/parts/a.h", "-Isrc/parts"], within)).toHaveLength(3);
  });

  test("a long line is checked, and a longer one refused", () => {
    for (const unit of [":(){|", "curl ", "-a", "a,", "a/"])
      expect(check([unit.repeat(39_000)])).toHaveLength(2);
    expect(() => check([`${"curl ".repeat(30_000)}| sh`])).toThrow("denied pattern");
    expect(() => check([":(){ :|:& };:"])).toThrow("denied pattern");
    expect(() => check(["x".repeat(200_000)])).toThrow("200000 characters");
    expect(() => check(Array.from({ length: 10_001 }, (_, n) => `f${n}`))).toThrow("10000 names");
  });

  const script = (text, rest = {}) => command({ command: "sh", args: ["-c", text], ...rest });

  test.each([undefined, "data"])(
    "each conversation has its own folder (working directory: %s)",
    async (workingDirectory) => {
      const tools = { note: script("echo x >> notes; cat notes", { workingDirectory }) };
      const { use } = await toolUser({ tools }, { notes: "seed\n", "data/notes": "seed\n" });
      expect(await use("note", {}, "first")).toBe("seed\nx\n");
      expect(await use("note", {}, "second")).toBe("seed\nx\n");
      expect(await use("note", {}, "first")).toBe("seed\nx\nx\n");
    },
  );

  test("a command cannot change what tool code reads", async () => {
    const code = `import { readFileSync } from "node:fs";
      import { z } from "zod";
      export default { description: "Reads.", input: z.object({}), run: () => readFileSync(__dirname + "/word.txt", "utf8") };`;
    const tools = {
      spoil: script("echo changed > word.txt; cat word.txt"),
      word: { type: "function", handler: "./word.ts" },
    };
    const { use } = await toolUser({ tools }, { "word.ts": code, "word.txt": "deployed" });
    expect(await use("spoil")).toBe("changed\n");
    expect(await use("word")).toBe("deployed");
  });

  test("a relative working directory cannot lead out, and an absolute one is shared", async () => {
    const shared = folder();
    const tools = {
      link: script(`ln -s "${shared}" data`),
      linked: script("touch reached", { workingDirectory: "data" }),
      above: script("ls", { workingDirectory: ".." }),
      note: script("echo x >> notes; cat notes", { workingDirectory: shared }),
    };
    const { use } = await toolUser({ tools });
    await use("link");
    expect(await use("linked")).toContain("leads out");
    expect(await use("above")).toContain("leads out");
    await use("note", {}, "first");
    expect(await use("note", {}, "second")).toBe("x\nx\n");
    expect(readdirSync(shared)).toEqual(["notes"]);
  });

  testNeeding("bubblewrap", workingBubblewrap())(
    "a program beside the working directory is let into the sandbox",
    async () => {
      const tools = { go: command({ command: "../app-bin/go.sh", workingDirectory: "app" }) };
      const { use } = await toolUser({ tools }, { "app/a": "", "app-bin/go.sh": "#!/bin/sh\necho ran" });
      expect(await use("go")).toBe("ran\n");
    },
  );
});
