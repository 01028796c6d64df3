import type { LiveAnswer } from "../../agent/host.js";
import type { Catalog } from "../../platform/catalog/index.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { type Dispatch, DRAFT, enqueue, revise } from "../delivery/outbox.js";
import { goesToCause, planOutput, replyOutput } from "../delivery/outputs.js";
import type { ActiveRun } from "./active-run.js";

type Needs = Uses<"scrubber"> & NeedsOf<typeof planOutput> & NeedsOf<typeof enqueue>;

/** Providers limit edits, and an answer that is over sooner is better posted whole. */
const UPDATE_EVERY_MS = 1200;
const FIRST_UPDATE_MS = 300;

/** An answer is streamed when its text is certain to be the reply. */
export function streamsAnswer(catalog: Catalog, { revision, cause }: ActiveRun): boolean {
  const { trigger, outputs } = revision.config;
  const reply = replyOutput(cause);
  if (!reply || !trigger?.stream || !catalog.plugin(cause.provider).transport.revise) return false;
  return (
    !outputs?.length ||
    outputs.some(
      ({ provider, action, when }) => provider === reply.provider && action === reply.action && !when,
    )
  );
}

/** The journal key and the delivery of the draft that is on show, if one is. */
function openDraft({ journal }: ActiveRun): { key: string; id?: string } {
  for (let number = 1; ; number++) {
    const key = `draft:${number}`;
    if (!journal.get(`${key}:closed`)) return { key, id: journal.get<string>(key) };
  }
}

async function show(services: Needs, run: ActiveRun, text: string): Promise<void> {
  const { journal, cause } = run;
  const reply = replyOutput(cause);
  const planned =
    reply && (await planOutput(services, run, reply, { result: services.scrubber.scrubStart(text) }, DRAFT));
  const [send] = planned && !planned.fault ? planned.sends : [];
  if (!planned || !send) return;

  const { key, id } = openDraft(run);
  if (id) return journal.commit(revise(services, id, { ...planned, send }));
  const { ids, writes } = await enqueue(
    services,
    { runId: run.id, agent: run.agent },
    { ...planned, sends: [send] },
  );
  journal.record(key, ids[0], writes);
  await journal.save();
}

async function mayEditThere(
  { catalog, settings, providerContext }: Needs,
  { cause }: ActiveRun,
): Promise<boolean> {
  const { canStream } = catalog.plugin(cause.provider).trigger;
  if (!canStream) return true;
  const signal = AbortSignal.timeout(settings.timing.sendDeadline);
  return canStream(cause.replyTo?.target, providerContext(cause.connection, { signal }));
}

/** Shows a model's text as it is written, in one outbox row that is revised. `end` waits for the last write. */
export function streamDraft(services: Needs, run: ActiveRun): LiveAnswer {
  let latest = "";
  let timer: NodeJS.Timeout | undefined;
  let writing: Promise<void> | undefined;
  let isOver = false;
  let mayEdit: Promise<boolean> | undefined;
  const write = (): void => {
    timer = undefined;
    writing = (writing ?? Promise.resolve()).then(async () => {
      mayEdit ??= mayEditThere(services, run);
      if (await mayEdit) await show(services, run, latest);
    });
    writing.catch(() => {}); // `end` throws it
  };
  return {
    update(text) {
      latest = text;
      if (!isOver) timer ??= setTimeout(write, writing ? UPDATE_EVERY_MS : FIRST_UPDATE_MS);
    },
    async end() {
      isOver = true;
      clearTimeout(timer);
      await writing;
    },
  };
}

/** Takes the draft down, when its text turned out to be a remark on the way and not the answer. */
export function withdrawDraft(services: Uses<"sql" | "scrubber">, run: ActiveRun): void {
  const { key, id } = openDraft(run);
  if (id) run.journal.record(`${key}:closed`, true, revise(services, id, undefined));
}

/** Lets the draft become the first message to the conversation, or removes it if there is none. */
export function finishDraft(
  services: Uses<"sql" | "scrubber">,
  run: ActiveRun,
  dispatches: Dispatch[],
): { writes: Write[]; rest: Dispatch[] } {
  const { id } = openDraft(run);
  if (!id) return { writes: [], rest: dispatches };
  const heir = dispatches.find((dispatch) => {
    const [first] = dispatch.sends;
    return first && !first.files && goesToCause(dispatch, first.destination, run.cause);
  });
  const [send, ...others] = heir?.sends ?? [];
  return {
    writes: revise(services, id, heir && send && { ...heir, send }),
    rest: dispatches.map((dispatch) => (dispatch === heir ? { ...dispatch, sends: others } : dispatch)),
  };
}
