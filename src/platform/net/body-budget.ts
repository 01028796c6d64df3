// Anyone can send a body, and who sent it is known only once it is whole. So all such bodies share one amount of
// memory and have a short deadline. A small one is read at once. A large one is read past its start only when there is
// room for all of it, and until then the network holds it back.

import { formatDuration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import { tooLarge } from "./guarded-fetch.js";

/** So much of a body is read without asking for room. Nearly every event is smaller. */
const FREE_BYTES = 64 * 1024;
/** Beyond so many unfinished bodies, those that have stalled are closed, which bounds what their starts take. */
const MOST_BODIES = 500;
const CHECK_MS = 250;
/** A body has stalled when `FREE_BYTES` more have not come in so many checks. Counting checks forgives a busy node. */
const STALLED_CHECKS = 3;

/** One body's share of the budget. */
export interface Share {
  /** Counts bytes that have come. If it returns a promise, read no more until that resolves, which after a refusal is never. */
  take(bytes: number): Promise<void> | undefined;
  release(): void;
}

interface Body {
  size: number;
  began: number;
  checksSinceProgress: number;
  grant?(): void;
  refuse(error: InputError): void;
}

export class BodyBudget {
  /** Oldest first. */
  private readonly bodies = new Set<Body>();
  private readonly granted = new Set<Body>();
  private grantedBytes = 0;
  /** The newest is served first, so that a new request does not queue behind a whole flood. */
  private waiting: Body[] = [];
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly bytes: number,
    private readonly deadlineMs: number,
  ) {}

  /** Opens a share for a body of at most `size` bytes. `refuse` is called if it is too slow, and the share is then over. */
  open(size: number, refuse: (error: InputError) => void): Share {
    const body: Body = { size, began: performance.now(), checksSinceProgress: 0, refuse };
    this.bodies.add(body);
    this.timer ??= setInterval(() => this.check(), CHECK_MS).unref();
    let [received, receivedAtProgress] = [0, 0];
    let room: Promise<void> | undefined;
    const take = (bytes: number): Promise<void> | undefined => {
      received += bytes;
      if (received - receivedAtProgress >= FREE_BYTES)
        [receivedAtProgress, body.checksSinceProgress] = [received, 0];
      if (!this.bodies.has(body)) return new Promise(() => {});
      if (received <= FREE_BYTES) return undefined;
      room ??= new Promise((grant) => {
        this.waiting.push(Object.assign(body, { grant }));
        this.grantRoom();
      });
      return this.granted.has(body) ? undefined : room;
    };
    return { take, release: () => this.release(body) };
  }

  /** Reads the body of a request whose sender is not yet known. Throws a 413 past `limit`, and a 503 if it is too slow. */
  async read(request: Request, limit: number, what: string): Promise<Buffer> {
    const declared = request.headers.get("content-length");
    const size = declared ? Number(declared) : limit;
    if (size > limit) throw tooLarge(what, limit);
    let share: Share | undefined;
    try {
      return await new Promise<Buffer>((resolve, reject) => {
        share = this.open(size, reject);
        const whole =
          declared && size <= FREE_BYTES
            ? request.arrayBuffer().then((bytes) => Buffer.from(bytes))
            : gather(request, size, share, what);
        whole.then(resolve, reject);
      });
    } finally {
      share?.release();
    }
  }

  private release(body: Body): void {
    this.bodies.delete(body);
    if (!body.grant) return;
    if (this.granted.delete(body)) this.grantedBytes -= body.size;
    else this.waiting = this.waiting.filter((other) => other !== body);
    this.grantRoom();
  }

  private grantRoom(): void {
    for (let next = this.waiting.at(-1); next; next = this.waiting.at(-1)) {
      // A body that is larger than the whole budget is read alone.
      if (this.granted.size > 0 && this.grantedBytes + next.size > this.bytes) return;
      this.waiting.pop();
      this.granted.add(next);
      this.grantedBytes += next.size;
      next.checksSinceProgress = 0;
      next.grant?.();
    }
  }

  private check(): void {
    if (this.bodies.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    for (const body of this.bodies) {
      const hasStalled = ++body.checksSinceProgress > STALLED_CHECKS;
      const isInTheWay =
        this.bodies.size > MOST_BODIES || (this.granted.has(body) && this.waiting.length > 0);
      const isLate = performance.now() - body.began > this.deadlineMs;
      if (!isLate && !(hasStalled && isInTheWay)) continue;
      this.release(body);
      const reason = isLate
        ? `The request's body did not arrive within ${formatDuration(this.deadlineMs)} (timing.bodyDeadline).`
        : "The request's body stalled while others were waiting to be read (limits.unverifiedBytes).";
      body.refuse(new InputError(`${reason} Send it again.`, 503));
    }
  }
}

async function gather(request: Request, size: number, share: Share, what: string): Promise<Buffer> {
  let body = Buffer.allocUnsafe(Math.min(size, FREE_BYTES));
  let length = 0;
  for await (const chunk of request.body ?? []) {
    if (length + chunk.length > size) throw tooLarge(what, size);
    await share.take(chunk.length);
    if (length + chunk.length > body.length) {
      // Its pages take memory only once they are written to, and growing it in steps would leave as much garbage again.
      const whole = Buffer.allocUnsafe(size);
      body.copy(whole, 0, 0, length);
      body = whole;
    }
    body.set(chunk, length);
    length += chunk.length;
  }
  // A part of a buffer would keep all of it alive.
  return length === body.length ? body : Buffer.from(body.subarray(0, length));
}
