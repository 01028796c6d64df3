import { join } from "node:path";
import { expect, test } from "vitest";
import { calling, database, dump, slackBot, toolUser } from "../../support/gateway.js";
import { folder } from "../../support/processes.js";

test("an attached CSV is summed with bash, and the result comes back as a file", async () => {
  const { hear, slack, model } = await slackBot();
  model.script(
    ({ prompt }) =>
      calling("bash", {
        command: `awk -F, 'NR>1 {s+=$2} END {print s}' ${prompt.match(/saved as (\S+)\./)[1]} > total.txt`,
      }),
    calling("slack_upload_file", { path: "/workspace/total.txt" }),
  );
  await hear({
    type: "app_mention",
    text: "sum it",
    files: [slack.host("../q1 sales.csv", "text/csv", "item,amount\na,40\nb,2\n")],
  });
  expect(slack.posts).toMatchObject([
    { files: [{ name: "total.txt", content: Buffer.from("42\n") }] },
    { text: "ok" },
  ]);
});

test("the file tools share one workspace, seeded from the bundle, that outlives the node", async () => {
  const { gateway, use } = await toolUser(
    {},
    { "docs/a.md": "one two two", "gone.txt": "x", "fixtures/f.json": "{}" },
  );
  expect(await use("read", { path: "/workspace" })).toBe("docs/a.md (11 bytes)\ngone.txt (1 bytes)");
  expect(await use("edit", { path: "docs/a.md", oldText: "two", newText: "2" })).toContain("2 times");
  await use("edit", { path: "docs/a.md", oldText: "one", newText: "$& 1" });
  await use("write", { path: "new/b.txt", content: "twö" });
  await use("bash", { command: "rm gone.txt; cat new/b.txt > c.txt" });
  await gateway.restart();
  expect(await use("grep", { pattern: "TW.", ignoreCase: true })).toMatch(
    /c.txt:1:twö\n.*docs\/a.md:1:\$& 1 two two\n.*new\/b.txt/,
  );
  expect(await use("read", { path: "gone.txt" })).toContain("no file");
  expect(await use("write", { path: "docs", content: "x" })).toContain("both a file and a folder");
});

test("no default tool can read a secret, the host's files or another conversation's", async () => {
  const hostFile = join(folder({ "host.txt": "host words" }), "host.txt");
  const { gateway, model, use } = await toolUser();
  await gateway.client.secrets.put("API_TOKEN", "a-stored-secret");
  await use("write", { path: "persist/mine.txt", content: "private words" }, "other");
  await use("write", { path: "mine.txt", content: "private words" }, "other");
  expect(model.calls[0].tools).toEqual(["bash", "read", "write", "edit", "grep"]);

  const probes = [
    await use("bash", {
      command: `env; cat '${hostFile}'; ln -s '${hostFile}' link; cat link swarmlord.jsonc; grep -r words /workspace`,
    }),
    await use("bash", { command: `curl ${gateway.url}/health` }),
    await use("read", { path: hostFile }),
    await use("read", { path: `../..${hostFile}` }),
    await use("write", { path: "/workspace/../x", content: "x" }),
    await use("grep", { pattern: "words", path: "/" }),
  ];
  expect(probes.join()).not.toMatch(
    /host words|private words|a-stored-secret|SWARMLORD|DATABASE_URL|\[secret|"name"/,
  );
  expect(probes[1]).toMatch(/not (found|available)/);
  for (const probe of probes.slice(2)) expect(probe).toContain("is outside /workspace");
});

test("an endless loop, a long sleep, a memory hog or a full workspace ends that call only", async () => {
  const { use } = await toolUser({}, {}, { config: { limits: { workspaceBytes: 1000, shellTime: "5s" } } });
  for (const command of [
    "while true; do :; done",
    "sleep 1000",
    "s=x; while true; do s=$s$s; done",
    "seq 1 2000 > big",
  ]) {
    expect(await use("bash", { command })).toMatch(/limit|too many|stopped after|out of memory/i);
  }
  expect(await use("read", { path: "." })).toBe("The folder is empty.");
});

test("a huge result is cut, and all of it is left in the workspace", async () => {
  const { use } = await toolUser();
  const result = await use("bash", { command: "seq 1 9000" });
  expect(result.length).toBeLessThan(31_000);
  expect(await use("read", { path: result.match(/is in (\S+)\.\]/)[1], offset: 9000, limit: 1 })).toBe(
    "9000",
  );
});

test("a run that touches no file stores none", async () => {
  const { gateway, ask } = await toolUser({}, { "a.txt": "x" });
  await database(gateway)`drop table swarmlord.workspace_files`;
  expect((await ask()).status).toBe("completed");
});

test("text_editor, apply_patch and todo_write", async () => {
  const tools = {
    editor: { type: "function", handler: "text_editor", requireApproval: false },
    apply_patch: true,
    todo_write: true,
  };
  const { gateway, use } = await toolUser({ tools, permission: { apply_patch: "allow" } });
  await use("editor", { command: "create", path: "a.txt", file_text: "one\nthree\n" });
  await use("editor", { command: "insert", path: "a.txt", insert_line: 1, new_str: "two" });
  const patch = (line) =>
    `--- /dev/null\n+++ b/b.txt\n@@ -0,0 +1 @@\n+added words\n--- a/a.txt\n+++ b/a.txt\n@@ -2 +2 @@\n-${line}\n+2\n`;
  expect(await use("apply_patch", { patch: patch("other") })).toContain("does not fit");
  expect(await use("read", { path: "b.txt" })).toContain("no file");
  await use("apply_patch", { patch: patch("two") });
  expect(await use("editor", { command: "view", path: "a.txt", view_range: [2, 3] })).toBe("2\nthree");
  await use("todo_write", { todos: [{ content: "ship", status: "completed" }] });
  expect(await use("read", { path: "TODO.md" })).toBe("- [x] ship\n");
  expect(await dump(gateway)).toContain("added words");
});
