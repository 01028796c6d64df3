import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import type { RequestOptions } from "@modelcontextprotocol/sdk/shared/protocol.js";
import {
  type ClientRequest,
  ErrorCode,
  McpError,
  ResultSchema,
  ToolListChangedNotificationSchema,
} from "@modelcontextprotocol/sdk/types.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { withDeadline } from "../../../platform/deadline.js";
import { Shortage } from "../../../platform/processes/children.js";
import { markedCopy } from "../../../plugin/exact-json.js";
import { messageOf } from "../../../plugin/index.js";
import type { CallContext } from "../tool.js";
import { HttpLink, type HttpNeeds } from "./http-link.js";
import { AnswerLost, failureSince, type Link, SessionGone } from "./link.js";
import { versionMismatch } from "./refusals.js";
import { stdioLink } from "./stdio-link.js";
import { type Listing, ToolList } from "./tool-list.js";

interface ConnectionNeeds extends HttpNeeds {
  /** Where a stdio server runs. */
  folder: string;
  onClosed(): void;
}

const CONNECT_DEADLINE = {
  ms: 30_000,
  reason: () => new Error("The MCP server did not answer within 30 s."),
};

const GOODBYE_DEADLINE = { ms: 1000, reason: () => new Error("The MCP server did not end the session.") };

/** A failure to connect is remembered for this long, so that a dead server does not slow every run with a new attempt. */
const FAILURE_TTL_MS = 2000;

/** A call's own signal ends it, so the SDK's time-out is put out of the way. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A server's own error may be of any length, and this much of it goes into a run's warning. */
const CAUSE_CHARACTERS = 1500;

/** A link's own errors travel through the SDK inside one of its own. */
function unwrapped(error: unknown): unknown {
  return error instanceof McpError && error.data instanceof Error ? error.data : error;
}

/** One session with one server, shared by all conversations. No request's failure touches another's. */
export class Connection {
  /** Set if a stdio server has ended by itself. */
  crash?: string;
  private readonly client = new Client({ name: "swarmlord-gateway", version: "1" });
  private readonly tools = new ToolList((cursor) =>
    this.request({ method: "tools/list", params: { cursor } }).catch((error: Error) => {
      throw error instanceof McpError
        ? new Error(this.needs.scrubber.cut(error.message, CAUSE_CHARACTERS))
        : error;
    }),
  );
  private readonly opened: Promise<void>;
  private link?: Link;
  private running = 0;
  private isRetired = false;
  private failedAt?: number;
  private isSessionGone = false;
  private closing?: Promise<void>;

  constructor(
    private readonly definition: McpDefinition,
    private readonly needs: ConnectionNeeds,
  ) {
    this.client.setNotificationHandler(ToolListChangedNotificationSchema, () => this.tools.outdate());
    this.opened = this.open();
  }

  /** Whether new requests need another connection. */
  get isSpent(): boolean {
    return (
      this.isRetired && (this.failedAt === undefined || performance.now() - this.failedAt > FAILURE_TTL_MS)
    );
  }

  get isIdle(): boolean {
    return this.running === 0;
  }

  /** With `isForced` the server is asked, even if its last list is still trusted. */
  listTools({ isForced = false } = {}): Promise<Listing> {
    return this.use(() =>
      this.tools.current(this.announcesChanges && this.link?.isListening() === true, isForced),
    );
  }

  callTool(
    name: string,
    input: unknown,
    { signal, progress }: Pick<CallContext, "signal" | "progress">,
  ): Promise<unknown> {
    const params = { name, arguments: markedCopy(input) as Record<string, unknown> };
    const options: RequestOptions = {
      signal,
      timeout: LONGEST_TIMER_MS,
      onprogress: (update) => progress(update.message ?? String(update.progress)),
    };
    return this.use(async () => {
      try {
        return await this.request({ method: "tools/call", params }, options);
      } catch (error) {
        // This is how a server says that it has no such tool.
        if (error instanceof McpError && error.code === ErrorCode.InvalidParams) this.tools.outdate();
        throw error;
      } finally {
        // A call may change its session's tools, and this server has no way to say so.
        const isUnheard = this.announcesChanges && !this.link?.isListening();
        if (isUnheard && this.link?.transport.sessionId) this.tools.outdate();
      }
    });
  }

  /** Lets the running requests finish, and then closes. */
  retire(): void {
    this.failedAt = undefined;
    this.isRetired = true;
    if (this.running === 0) void this.close();
  }

  close(): Promise<void> {
    this.isRetired = true;
    // Deferred, so that `closing` is set by the time that the client reports the close.
    this.closing ??= Promise.resolve()
      .then(() => this.endSession())
      .then(() => this.client.close())
      .catch(() => {})
      .then(this.needs.onClosed);
    return this.closing;
  }

  private get announcesChanges(): boolean {
    return this.client.getServerCapabilities()?.tools?.listChanged === true;
  }

  private async endSession(): Promise<void> {
    if (this.isSessionGone || !this.client.transport?.sessionId) return;
    await withDeadline(GOODBYE_DEADLINE, async () => this.link?.endSession?.()).catch(() => {});
  }

  private async open(): Promise<void> {
    const startedAt = performance.now();
    const { definition, needs, client } = this;
    try {
      await withDeadline(CONNECT_DEADLINE, async () => {
        this.link = definition.command
          ? stdioLink(definition, needs.folder, needs.scrubber)
          : new HttpLink(definition, needs, () => this.tools.outdate());
        await client.connect(this.link.transport);
      });
    } catch (given) {
      const error = unwrapped(given);
      const cause = versionMismatch(error) ?? this.link?.endedBecause() ?? messageOf(error);
      // A shortage of our own says nothing about the server.
      if (!(error instanceof Shortage)) this.failedAt = performance.now();
      void this.close();
      throw failureSince(
        startedAt,
        needs.scrubber.cut(cause, CAUSE_CHARACTERS) + (this.link?.lastWords() ?? ""),
      );
    }
    client.onclose = () => {
      if (definition.command && !this.closing) this.crash = this.ending();
      void this.close();
    };
  }

  private ending(): string {
    const cause = this.link?.endedBecause() ?? "The connection to the MCP server was closed.";
    return cause + (this.link?.lastWords() ?? "");
  }

  private async use<T>(work: () => Promise<T>): Promise<T> {
    this.running++;
    try {
      await this.opened;
      return await work();
    } catch (error) {
      if (error instanceof SessionGone) {
        this.isRetired = true;
        this.isSessionGone = true;
      }
      throw error;
    } finally {
      if (--this.running === 0 && this.isRetired) void this.close();
    }
  }

  /** The result is not checked here, because the SDK's schemas refuse all of it for one odd part. */
  private async request(request: ClientRequest, options?: RequestOptions): Promise<unknown> {
    if (!this.client.transport) throw new SessionGone(this.ending());
    try {
      return await this.client.request(request, ResultSchema, options);
    } catch (error) {
      throw this.client.transport ? unwrapped(error) : new AnswerLost(this.ending());
    }
  }
}
