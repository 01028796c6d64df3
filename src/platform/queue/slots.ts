/** A semaphore that limits how much work runs at once. Urgent waiters get a slot before ordinary ones. */
export class Slots {
  private inUse = 0;
  private readonly urgent: (() => void)[] = [];
  private readonly ordinary: (() => void)[] = [];

  constructor(private size: number) {}

  get hasRoom(): boolean {
    return this.inUse < this.size;
  }

  /** Waits for a free slot. With `mayExceed` it takes one at once, even if that goes over the limit for a while. */
  async take({ isUrgent = false, mayExceed = false } = {}): Promise<void> {
    if (this.hasRoom || mayExceed) this.inUse++;
    else await new Promise<void>((resolve) => (isUrgent ? this.urgent : this.ordinary).push(resolve));
  }

  /** The place passes straight to whoever is next. */
  free(): void {
    const next = this.inUse > this.size ? undefined : (this.urgent.shift() ?? this.ordinary.shift());
    if (next) next();
    else this.inUse--;
  }

  /** Lets everyone in, now and from now on. */
  open(): void {
    this.size = Infinity;
    for (const next of [...this.urgent.splice(0), ...this.ordinary.splice(0)]) next();
  }
}
