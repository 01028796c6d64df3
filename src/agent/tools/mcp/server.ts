import { backoff } from "../../../platform/deadline.js";
import { messageOf } from "../../../plugin/index.js";
import type { CallContext } from "../tool.js";
import type { Connection } from "./connection.js";
import { SessionGone, Unanswered } from "./link.js";
import type { ListedTool, Listing } from "./tool-list.js";

const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60_000;
const NOT_WAITING = "It is being tried again in the background, and no run waits for it.";

interface Outage {
  cause: string;
  /** Those of an earlier listing, while their connection lasts. */
  tools?: ListedTool[];
  timer: NodeJS.Timeout;
}

/** One MCP server, through all its connections. Once it has kept a run waiting in vain, it keeps no other. */
export class Server {
  private connection?: Connection;
  /** That of the connection before, until a run has been warned of it. */
  private crash?: string;
  private outage?: Outage;
  private isRetired = false;

  constructor(private readonly connect: () => Connection) {}

  async listTools(name: string, warn: (warning: string) => void): Promise<ListedTool[]> {
    const { tools, failure } = this.outage
      ? earlierListing(this.outage)
      : await this.attempt((connection) => {
          if (this.crash) warn(`${name} had to be started again. ${this.crash}`);
          this.crash = undefined;
          return connection.listTools();
        });
    if (failure instanceof Unanswered) this.noteOutage(failure, tools);
    if (failure) warn(`The agent ran with an earlier list of the tools of ${name}. ${failure.message}`);
    return tools;
  }

  async callTool(name: string, input: unknown, context: CallContext): Promise<unknown> {
    // A server that only failed to list its tools again may well answer calls.
    if (this.outage && (!this.outage.tools || this.connection?.isSpent)) throw failureOf(this.outage);
    return this.attempt((connection) => connection.callTool(name, input, context));
  }

  /** Closes it when its calls are over, and tries it no more. */
  retire(): void {
    this.isRetired = true;
    clearTimeout(this.outage?.timer);
    // Without tools it can have no call, only an attempt in the background that is not worth waiting for.
    if (this.outage && !this.outage.tools) void this.connection?.close();
    else this.connection?.retire();
  }

  private current(): Connection {
    if (this.connection && !this.connection.isSpent) return this.connection;
    this.crash = this.connection?.crash ?? this.crash;
    this.connection = this.connect();
    return this.connection;
  }

  private async attempt<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    try {
      // Requests that find the session gone together all go on to the one connection that the first of them opens.
      return await work(this.current()).catch((error: unknown) =>
        error instanceof SessionGone ? work(this.current()) : Promise.reject(error),
      );
    } catch (error) {
      if (error instanceof Unanswered) this.noteOutage(error);
      throw error;
    } finally {
      if (this.isRetired) this.connection?.retire();
    }
  }

  private noteOutage(error: Error, tools?: ListedTool[]): void {
    if (!this.outage) this.tryAgainLater(error, tools, 1);
  }

  private tryAgainLater(error: unknown, tools: ListedTool[] | undefined, failures: number): void {
    if (this.isRetired) return;
    // A new start is what mends a server that is stuck. But one that is only busy would lose its session's state.
    if (!tools || (failures > 1 && this.connection?.isIdle)) this.connection?.retire();
    const retry = async (): Promise<void> => {
      try {
        const listing = await this.attempt((connection) => connection.listTools({ isForced: true }));
        if (listing.failure) this.tryAgainLater(listing.failure, listing.tools, failures + 1);
        else this.outage = undefined;
      } catch (failure) {
        this.tryAgainLater(failure, undefined, failures + 1);
      }
    };
    const timer = setTimeout(retry, backoff(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS)).unref();
    this.outage = { cause: messageOf(error), tools, timer };
  }
}

function failureOf({ cause }: Outage): Error {
  return new Error(`${NOT_WAITING} ${cause}`);
}

function earlierListing(outage: Outage): Listing {
  if (!outage.tools) throw failureOf(outage);
  return { tools: outage.tools, failure: failureOf(outage) };
}
