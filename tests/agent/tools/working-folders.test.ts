import {
  existsSync,
  readdirSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { WorkingFolders } from "../../../src/agent/tools/working-folders.js";
import { folder } from "../../support/processes.js";

const HOUR = 3_600_000;
const store = { read: async () => Buffer.from("seed") };

function node(parent = folder()) {
  const folders = new WorkingFolders(store, { idleMs: 2 * HOUR, folders: 2, bytes: 1000 }, parent);
  onTestFinished(() => folders.close());
  const write = (owner, text = "") =>
    folders.use(owner, { "seed.txt": "hash" }, async (path) => {
      writeFileSync(join(path, "left"), text);
      return path;
    });
  return { folders, parent, write };
}

function moveClock(source, ms) {
  const time = source.now() + ms;
  const clock = vi.spyOn(source, "now").mockReturnValue(time);
  onTestFinished(() => clock.mockRestore());
}

function later(ms) {
  moveClock(Date, ms);
  moveClock(performance, ms);
}

test("over a limit, the least recently used folder goes, and one that is too large goes alone", async () => {
  const { folders, write } = node();
  const [a, b] = [await write("a"), await write("b")];
  await write("a");
  const c = await write("c");
  await folders.sweep();
  expect([a, b, c].map(existsSync)).toEqual([true, false, true]);
  await write("c", "x".repeat(2000));
  await folders.sweep();
  expect([a, c].map(existsSync)).toEqual([true, false]);
});

test("an idle folder goes, one in use stays, and none is left at the end", async () => {
  const { folders, parent, write } = node();
  const idle = await write("idle");
  await folders.use("busy", {}, async (busy) => {
    later(3 * HOUR);
    await folders.sweep();
    expect([idle, busy].map(existsSync)).toEqual([false, true]);
    expect(readdirSync(dirname(busy))).toEqual(["work"]);
  });
  await folders.close();
  expect(readdirSync(parent)).toEqual([]);
});

test("another node deletes what a crash left, once it is old, and nothing else", async () => {
  const crashed = node(folder({ "other/file": "" }));
  const left = await crashed.write("a");
  await crashed.folders.sweep();
  const { folders } = node(crashed.parent);
  await folders.sweep();
  expect(existsSync(left)).toBe(true);
  later(3 * HOUR);
  await folders.sweep();
  later(HOUR / 4);
  await folders.sweep();
  expect(readdirSync(crashed.parent)).toEqual(["other"]);
});

test("a clock that jumps a day ahead costs a node that lives no folder", async () => {
  const living = node();
  const used = await living.write("a");
  const { folders } = node(living.parent);
  const start = Date.now();
  moveClock(Date, 24 * HOUR);
  for (let minute = 1; minute <= 30; minute++) {
    await living.folders.sweep();
    // To the other node it is as if this one still had the right time.
    const touched = new Date(start + minute * 60_000);
    utimesSync(dirname(used), touched, touched);
    await folders.sweep();
    expect(existsSync(used)).toBe(true);
    moveClock(performance, 60_000);
  }
});

test("a folder that has vanished is made again", async () => {
  const { write } = node();
  rmSync(await write("a"), { recursive: true });
  expect(readdirSync(await write("a"))).toEqual(["left", "seed.txt"]);
});

test("a file that the system took comes back beside the scratch, and one that a command deleted does not", async () => {
  const { folders } = node();
  const run = (work = (_path) => {}) =>
    folders.use("a", { deleted: "hash", cleaned: "hash" }, async (path) => {
      work(path);
      return path;
    });
  const path = await run((at) => renameSync(join(at, "deleted"), join(at, "scratch")));
  rmSync(join(path, "cleaned"));
  expect(readdirSync(await run())).toEqual(["cleaned", "scratch"]);
});

test("no file is written again through a link that a command left", async () => {
  const { folders } = node();
  const outside = folder();
  const run = (work) => folders.use("a", { "data/seed": "hash" }, async (path) => work(join(path, "data")));
  await run((data) => {
    rmSync(data, { recursive: true });
    symlinkSync(outside, data);
  });
  later(3 * HOUR);
  expect(await run((data) => readlinkSync(data))).toBe(outside);
  expect(readdirSync(outside)).toEqual([]);
});
