import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { type FixtureFile, findFixtures, readFixture, writeFixture } from "../../fixtures/files.js";
import { readBundle } from "../../platform/config/bundle.js";
import { loadEnvironment } from "../../platform/config/environment.js";
import { findTrigger, namesOfTriggers } from "../../platform/config/triggers.js";
import { InputError, messageOf } from "../../plugin/index.js";
import { judge } from "../../testing/corrections.js";
import { Replayer } from "../../testing/replay.js";
import { compileFolder, type EnvFlag } from "../compile-folder.js";
import { watchFolder } from "../dev/watch-folder.js";
import { extensionsFor } from "../extensions.js";
import { junitReport, type TestCase } from "../junit.js";
import { print, printError } from "../output.js";
import { pickFixture } from "../pick-fixture.js";
import { stopRequested } from "../stop-signal.js";

interface Flags extends EnvFlag {
  fixture?: string;
  watch?: boolean;
  update?: boolean;
  junit?: string;
  liveModel?: boolean;
}

function chosen(dir: string, { fixture }: Flags): FixtureFile[] {
  const files = findFixtures(dir);
  if (files.length === 0)
    throw new InputError(
      `There are no fixtures in ${join(dir, "fixtures")}. Record one with \`swarmlord fixture save EVENT-ID\`.`,
    );
  return fixture ? [pickFixture(files, fixture)] : files;
}

/** The failures of one fixture, and anything else worth showing. */
async function check(
  replayer: Replayer,
  path: string,
  trigger: string | undefined,
  flags: Flags,
): Promise<{ failures: string[]; notes: string[] }> {
  const fixture = readFixture(path);
  const result = await replayer.replay(fixture, { trigger });
  const warnings = (result.warnings ?? []).map((warning) => `Warning: ${warning}`);
  if (flags.liveModel) {
    // A real model words things anew, so its calls and its text are shown and not judged.
    const judged = judge({ ...fixture.expect, tools: undefined, deliveries: undefined }, result.actual, []);
    const failures = [...result.faults, ...judged.differences];
    const shown = result.differences.filter((difference) => !failures.includes(difference));
    return { failures, notes: [...shown, ...warnings] };
  }
  const isBlank = Object.keys(fixture.expect).length === 0;
  if (
    flags.update &&
    result.faults.length === 0 &&
    (isBlank || result.differences.length + warnings.length > 0)
  ) {
    writeFixture(path, { ...fixture, expect: result.actual });
    return { failures: [], notes: ["Its expectations were updated."] };
  }
  return { failures: [...result.faults, ...result.differences], notes: warnings };
}

async function runAll(replayer: Replayer, dir: string, flags: Flags, signal: AbortSignal): Promise<boolean> {
  const files = chosen(dir, flags);
  const config = await replayer.use(dir, { environment: flags.env });
  const cases: TestCase[] = [];
  for (const { provider, name, path } of files) {
    if (signal.aborted) return false;
    const title = [provider, name].filter(Boolean).join("/");
    const trigger = findTrigger(config, provider) && provider;
    if (!trigger && replayer.isProvider(provider)) {
      print(`skip  ${title} (the agent has no ${provider} trigger)`);
      continue;
    }
    const began = performance.now();
    const { failures, notes } = await check(replayer, path, trigger, flags).catch((error: unknown) => ({
      failures: [messageOf(error)],
      notes: [] as string[],
    }));
    if (failures.length > 0 && provider && !trigger && config.triggers.length > 1)
      notes.push(
        `Its folder is named for none of the triggers (${namesOfTriggers(config).join(", ")}), so a request without "trigger" went to the first.`,
      );
    cases.push({ name: title, ms: performance.now() - began, failures });
    print(`${failures.length > 0 ? "FAIL" : "ok  "}  ${title}`);
    for (const text of [...failures, ...notes]) print(text.replace(/^/gm, "      "));
  }
  const failed = cases.filter(({ failures }) => failures.length > 0).length;
  print(`\n${cases.length - failed} passed, ${failed} failed, ${files.length - cases.length} skipped`);
  if (flags.junit) writeFileSync(flags.junit, junitReport(config.name, cases));
  return failed === 0 && cases.length > 0;
}

export async function test(dir: string, flags: Flags): Promise<void> {
  if (flags.update && flags.liveModel)
    throw new InputError("--update keeps the scripted turns, so it cannot go with --live-model.");
  const files = await readBundle(dir);
  chosen(dir, flags);
  const extension = await extensionsFor(dir);
  // While watching, a mistake is shown and then mended.
  if (!flags.watch) await compileFolder(extension, files, flags);
  const stopped = new AbortController();
  void stopRequested().then(() => stopped.abort());
  const replayer = await Replayer.start({
    ...extension,
    liveModel: flags.liveModel ? loadEnvironment(dir) : undefined,
  });
  try {
    if (!flags.watch) {
      process.exitCode = (await runAll(replayer, dir, flags, stopped.signal)) ? 0 : 1;
      return;
    }
    const run = async (): Promise<void> => {
      await runAll(replayer, dir, flags, stopped.signal).catch((error: unknown) =>
        printError(messageOf(error)),
      );
      print("Watching for changes. Ctrl-C stops.");
    };
    await watchFolder(dir, stopped.signal, run, { atStart: true });
  } finally {
    await replayer.stop();
  }
}
