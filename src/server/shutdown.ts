import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { OnStop } from "../platform/node/index.js";

/** The time in which callers who were still waiting get their 202. */
const LAST_WORDS_MS = 300;
/** After the drain, this long is left for handing work over. Then whatever waits on the database is made to fail. */
const HANDOVER_MS = 5000;
/** After the drain, nothing is waited for beyond this. */
const LAST_MOMENT_MS = 13_500;

/** The way in which a node stops. Its parts add to it as they start, so that a start that fails is undone too. */
export class Shutdown {
  /** What is to end at once, so that no new work comes in. */
  readonly stopsFirst: (() => void)[] = [];
  drain = async (_graceOver: Promise<void>): Promise<void> => {};
  cutDatabase = async (): Promise<void> => {};
  onError: (error: unknown) => void = () => {};
  private readonly undoSteps: (() => Promise<void>)[] = [];
  private readonly closer = new AbortController();
  private stopped?: Promise<void>;

  constructor(
    private readonly entrance: { close(graceOver: Promise<unknown>): Promise<void> },
    private readonly drainMs: number,
  ) {
    setMaxListeners(0, this.closing);
  }

  get closing(): AbortSignal {
    return this.closer.signal;
  }

  readonly onStop: OnStop = (undo) => this.undoSteps.unshift(undo);

  /** Ends on time whatever hangs, and one step's failure does not keep the others from being done. */
  readonly stop = (): Promise<void> => (this.stopped ??= this.run());

  private async run(): Promise<void> {
    const done = new AbortController();
    const afterDrain = (ms: number): Promise<void> =>
      sleep(this.drainMs + ms, undefined, { signal: done.signal }).catch(() => new Promise(() => {}));
    const [graceOver, lastMoment] = [afterDrain(0), afterDrain(LAST_MOMENT_MS)];
    void graceOver.then(() => this.closer.abort());
    void afterDrain(HANDOVER_MS).then(() => this.cutDatabase());
    const steps = [
      async () => {
        for (const stop of this.stopsFirst) stop();
        await Promise.all([this.entrance.close(afterDrain(LAST_WORDS_MS)), this.drain(graceOver)]);
      },
      ...this.undoSteps,
    ];
    for (const step of steps) await Promise.race([step().catch(this.onError), lastMoment]);
    this.closer.abort();
    done.abort();
  }
}
