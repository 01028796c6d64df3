/**
 * Bounds how many jobs run at once, so that no party can take all the room. Any party may use the `shared` places. As
 * many again are kept for parties that have nothing running, one each.
 */
export class Places {
  private taken = 0;
  private readonly running = new Map<string, number>();
  /** The party that has waited longest for a turn comes first. */
  private readonly waiting = new Map<string, Set<() => void>>();

  constructor(private readonly shared: number) {}

  /** Waits for a place, and gives the way to free it. */
  async take(party: string, signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    await new Promise<void>((resolve, reject) => {
      const line = this.waiting.get(party) ?? new Set();
      const leaveLine = (): void => {
        signal?.removeEventListener("abort", giveUp);
        line.delete(enter);
        if (line.size === 0) this.waiting.delete(party);
      };
      const enter = (): void => {
        leaveLine();
        resolve();
      };
      const giveUp = (): void => {
        leaveLine();
        reject(signal?.reason);
      };
      signal?.addEventListener("abort", giveUp);
      this.waiting.set(party, line.add(enter));
      this.admit();
    });
    return () => {
      this.count(party, -1);
      this.admit();
    };
  }

  private runningFor(party: string): number {
    return this.running.get(party) ?? 0;
  }

  private count(party: string, change: number): void {
    this.taken += change;
    this.running.set(party, this.runningFor(party) + change);
    if (this.runningFor(party) === 0) this.running.delete(party);
  }

  /** A place goes to the party that has the fewest. */
  private admit(): void {
    while (this.waiting.size > 0) {
      const [party, line] = [...this.waiting].reduce((best, next) =>
        this.runningFor(next[0]) < this.runningFor(best[0]) ? next : best,
      );
      if (this.taken >= (this.running.has(party) ? this.shared : 2 * this.shared)) return;
      this.count(party, 1);
      this.waiting.delete(party);
      this.waiting.set(party, line);
      const [enter] = line;
      enter?.();
    }
  }
}
