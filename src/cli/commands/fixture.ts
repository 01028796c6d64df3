import { join } from "node:path";
import type { Fixture } from "../../api-types/fixture.js";
import { writeFixture } from "../../fixtures/files.js";
import type { BundleFiles } from "../../platform/config/bundle.js";
import { messageOf } from "../../plugin/index.js";
import { Replayer } from "../../testing/replay.js";
import { extensionsFor } from "../extensions.js";
import { connect } from "../local-gateway.js";
import { print, printWarnings } from "../output.js";

/** One replay, on the revision that answered, fills in the prompt and the destinations as they will be offline. */
async function completed(
  fixture: Fixture,
  files: BundleFiles,
  { dir, environment }: { dir: string; environment?: string },
): Promise<Fixture> {
  const replayer = await Replayer.start(await extensionsFor(dir));
  try {
    await replayer.use(files, { environment });
    const { actual, faults, differences } = await replayer.replay(fixture);
    printWarnings(
      [...faults, ...differences].map((text) => `The replay is not quite what happened. ${text}`),
    );
    return faults.length > 0 ? fixture : { ...fixture, expect: actual };
  } finally {
    await replayer.stop();
  }
}

export async function save(id: string, dir: string): Promise<void> {
  const client = connect();
  const eventId = id.startsWith("run_") ? (await client.runs.get(id)).eventId : id;
  const {
    agent,
    revision,
    environment,
    provider,
    name,
    fixture: recorded,
  } = await client.events.fixture(eventId);
  let fixture = recorded;
  try {
    if (agent && revision)
      fixture = await completed(recorded, await client.agents.files(agent, revision), {
        dir,
        environment: environment ?? undefined,
      });
  } catch (error) {
    printWarnings([`It could not be replayed here, so it does not check the prompt: ${messageOf(error)}`]);
  }
  const path = join(dir, "fixtures", provider, `${name.replace(/[^\w.-]+/g, "_")}-${eventId.slice(-6)}.json`);
  writeFixture(path, fixture);
  print(`Saved ${path}`);
  print(
    "Secrets are removed, and phone numbers, e-mail addresses and user ids are replaced unless the agent's config names them.",
  );
  print(
    "What was looked up for the prompt, such as a thread's earlier messages or a file's content, is not in it.",
  );
  print("Read its free text before you commit it: names and other details are still there.");
}
