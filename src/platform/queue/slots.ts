/** A semaphore that limits how much work runs at once. Those who wait get their slots in order. */
export class Slots {
  private inUse = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly size: number) {}

  async take(): Promise<void> {
    if (this.inUse < this.size) this.inUse++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
  }

  /** The place passes straight to whoever is next. */
  free(): void {
    const next = this.waiting.shift();
    if (next) next();
    else this.inUse--;
  }

  async hold<T>(work: () => Promise<T>): Promise<T> {
    await this.take();
    return work().finally(() => this.free());
  }
}
