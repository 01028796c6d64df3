/** Every agent may always have this part of the size, however busy the node is. */
const SURE_PART = 0.05;

/**
 * How many lanes of one kind each agent may have under way on this node. One agent alone may fill the room. Another
 * then still gets an equal share, over the limit for a while, since the first one's work may never end.
 */
export class Room {
  private total = 0;
  private readonly byAgent = new Map<string, number>();

  constructor(private readonly size: number) {}

  usedBy(agent: string): number {
    return this.byAgent.get(agent) ?? 0;
  }

  freeFor(agent: string): number {
    const { size, total } = this;
    const used = this.usedBy(agent);
    const share = Math.ceil(size / (this.byAgent.size + (used > 0 ? 0 : 1)));
    return Math.max(
      size - total,
      Math.min(share - used, 2 * size - total),
      Math.floor(size * SURE_PART) - used,
      0,
    );
  }

  /** A negative count gives places back. */
  use(agent: string, count: number): void {
    const used = this.usedBy(agent) + count;
    this.total += count;
    if (used > 0) this.byAgent.set(agent, used);
    else this.byAgent.delete(agent);
  }
}
