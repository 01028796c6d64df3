import type { Changes, Journal } from "../../agent/host.js";
import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import type { Structure } from "../../platform/secrets/scrubber.js";
import { countProgress, type Spending } from "../records/runs.js";
import { writeState } from "../records/state.js";
import { insertStep, insertStepOnce, type Step } from "../records/steps.js";
import { MESSAGE, PERSON, structureOfStep } from "../records/structure.js";
import { putWorkspaceFile } from "../records/workspace-files.js";

export const INPUT_STEP = "input";
/** The `ModelFault`s for which the run failed. */
export const MODEL_FAULTS_STEP = "model:faults";
/** Why the run first had to wait for a model. */
export const MODEL_WAIT_STEP = "model:wait";
/** `buildInput` has scrubbed the variables itself, around the addresses in them. */
const INPUT: Structure = { value: { message: MESSAGE, variables: true, person: PERSON } };
const NOTE_CHARACTERS = 2000;
/** The key of the step that records that the run changed files. A run without it skips `keepRunFiles` when it ends. */
const TOUCHED_FILES = "workspace";

/** A run's finished steps, in Postgres. Everything that it writes commits under the conversation's lease. */
export class RunJournal {
  private readonly values: Map<string, unknown>;
  private unsaved: Write[] = [];
  private spent: Spending[] = [];
  private saving = Promise.resolve();
  private lastSavedAt = performance.now();

  constructor(
    private readonly services: Uses<"sql" | "scrubber">,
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
    const { value } = this.services.scrubber.scrub(
      { value: given },
      key === INPUT_STEP ? INPUT : structureOfStep(key),
    );
    this.values.set(key, value);
    this.unsaved.push(insertStep(this.services.sql, this.runId, key, value), ...alongWith);
    return value;
  }

  /** Like `record`, for a step that changed state or files. A crash keeps both the step and its changes, or neither. */
  recordWith<T>(key: string, value: T, changes: Changes, alongWith: Write[] = []): T {
    return this.record(key, value, [...this.writesFor(changes), ...alongWith]);
  }

  get hasTouchedFiles(): boolean {
    return this.values.has(TOUCHED_FILES);
  }

  /** The journal as an agent sees it, with plain changes in place of statements. */
  forAgent(): Journal {
    return {
      get: (key) => this.get(key),
      record: (key, value, changes = {}) => this.recordWith(key, value, changes),
      step: async (key, work) => this.get(key) ?? this.record(key, await work()),
      save: (changes = {}) => this.save(this.writesFor(changes)),
    };
  }

  /** Adds what a model's response used to the next save. Parking a run and ending it, in any way, are saves too. */
  countSpending(spending: Spending, alongWith: Write[]): void {
    this.withNextSave(alongWith);
    this.spent.push(spending);
  }

  withNextSave(writes: Write[]): void {
    this.unsaved.push(...writes);
  }

  /** Keeps the last `ms` out of the time that the run has worked, and so out of its `timeout`. */
  discountTime(ms: number): void {
    this.lastSavedAt = Math.min(this.lastSavedAt + ms, performance.now());
  }

  /** Stores a line of progress for whoever is watching the run. It plays no part in resuming the run. */
  note(key: string, text: string): Promise<void> {
    const { sql, scrubber } = this.services;
    return this.commit([insertStepOnce(sql, this.runId, key, scrubber.cut(text, NOTE_CHARACTERS))]);
  }

  /** Commits writes under the lease without counting them as progress. */
  async commit(writes: Write[]): Promise<void> {
    await this.lease.commit(writes);
  }

  /** Commits what was recorded, and `writes`, under the lease. It must precede anything slow or irreversible. */
  async save(writes: Write[] = [], options?: { isLast?: boolean }): Promise<void> {
    if (this.unsaved.length + this.spent.length + writes.length === 0) return this.saving;
    const now = performance.now();
    const progress = countProgress(
      this.services.sql,
      this.runId,
      Math.round(now - this.lastSavedAt),
      this.spent,
    );
    const batch = [...this.unsaved, progress, ...writes];
    this.unsaved = [];
    this.spent = [];
    this.lastSavedAt = now;
    // Saves go one after another. Parallel agents share this journal, so one's steps may be in another's save.
    this.saving = this.saving.then(async () => void (await this.lease.commit(batch, options)));
    await this.saving;
  }

  private writesFor({ state = [], files = [] }: Changes): Write[] {
    const { sql } = this.services;
    if (files.length > 0 && !this.hasTouchedFiles) this.record(TOUCHED_FILES, true);
    return [
      ...files.map((change) => putWorkspaceFile(sql, change)),
      ...state.map((change) => writeState(sql, change)),
    ];
  }
}
