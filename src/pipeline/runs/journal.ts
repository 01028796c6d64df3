import type { Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { countProgress } from "../records/runs.js";
import type { Step } from "../records/steps.js";
import { insertStep, insertStepOnce } from "../records/steps.js";

const NOTE_CHARACTERS = 2000;

/** A run's finished steps. A run resumes by starting over and finding them here. */
export class Journal {
  private readonly values: Map<string, unknown>;
  private unsaved: Write[] = [];
  private tokens = { input: 0, output: 0 };
  private saving = Promise.resolve();
  private lastSavedAt = performance.now();

  constructor(
    private readonly services: Services,
    private readonly lease: Lease,
    private readonly runId: string,
    steps: Step[],
  ) {
    this.values = new Map(steps.map(({ key, value }) => [key, value]));
  }

  get<T>(key: string): T | undefined {
    return this.values.get(key) as T | undefined;
  }

  /** Adds a step, with the writes that must commit with it, to the next save. Returns it scrubbed. */
  record<T>(key: string, given: T, alongWith: Write[] = []): T {
    const value = this.services.scrubber.scrub(given);
    this.values.set(key, value);
    this.unsaved.push(insertStep(this.services.sql, this.runId, key, value), ...alongWith);
    return value;
  }

  /** The recorded value, or else the result of `work`, recorded. */
  async step<T>(key: string, work: () => Promise<T>): Promise<T> {
    return this.get<T>(key) ?? this.record(key, await work());
  }

  countTokens(input: number, output: number, alongWith: Write[]): void {
    this.unsaved.push(...alongWith);
    this.tokens = { input: this.tokens.input + input, output: this.tokens.output + output };
  }

  /** Writes a line for whoever is watching. No replay reads it. */
  note(key: string, text: string): Promise<void> {
    const { sql, scrubber } = this.services;
    return this.commit([
      insertStepOnce(sql, this.runId, key, scrubber.scrub(text).slice(0, NOTE_CHARACTERS)),
    ]);
  }

  /** Commits writes under the lease without counting them as progress. */
  async commit(writes: Write[]): Promise<void> {
    await this.lease.commit(writes);
  }

  /** Commits what was recorded, and `writes`, under the lease. It must precede anything slow or irreversible. */
  async save(writes: Write[] = [], options?: { isLast?: boolean }): Promise<void> {
    if (this.unsaved.length + writes.length === 0) return this.saving;
    const now = performance.now();
    const progress = countProgress(
      this.services.sql,
      this.runId,
      Math.round(now - this.lastSavedAt),
      this.tokens,
    );
    const batch = [...this.unsaved, progress, ...writes];
    this.unsaved = [];
    this.tokens = { input: 0, output: 0 };
    this.lastSavedAt = now;
    // In turn: agents that work in parallel save each other's steps, and none may go on before its own are in.
    this.saving = this.saving.then(async () => void (await this.lease.commit(batch, options)));
    await this.saving;
  }
}
