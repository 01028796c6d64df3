import type { JSONSchema7 } from "@ai-sdk/provider";
import { z } from "zod";
import { withDeadline } from "../../../platform/deadline.js";
import { SharedTry } from "../../../platform/shared-try.js";
import { messageOf } from "../../../plugin/index.js";
import { failureSince, SessionGone } from "./link.js";

export interface ListedTool {
  name: string;
  description?: string;
  inputSchema: JSONSchema7;
  isRepeatable?: boolean;
  /** Why it cannot be offered to a model. */
  fault?: string;
}

export interface Listing {
  /** It is the same array until the server is asked again. */
  tools: ListedTool[];
  /** Set if the server could not be asked, so that these are the tools of an earlier listing. */
  failure?: Error;
}

const MOST_TOOLS = 5000;
/** How long a list is trusted if its server cannot report a change, or has just failed to give a new one. */
const TRUSTED_MS = 60_000;
/** A server that reports a change during every listing must not hold a run for ever. */
const MOST_LISTINGS = 3;
const DEADLINE = {
  ms: 30_000,
  reason: () => new Error("The MCP server did not list its tools within 30 s."),
};

// The SDK's schemas refuse a whole list for one tool, even for a field that the gateway never reads.
const page = z.object({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });
const named = z.object({ name: z.string().min(1) });
const usable = named.extend({
  description: z.string().nullish(),
  inputSchema: z.looseObject({
    type: z.literal("object").default("object"),
    properties: z.record(z.string(), z.union([z.looseObject({}), z.boolean()])).nullish(),
    required: z.array(z.string()).nullish(),
  }),
  annotations: z
    .object({ readOnlyHint: z.unknown().optional(), idempotentHint: z.unknown().optional() })
    .catch({}),
});

function toolFrom(given: unknown): ListedTool {
  const { data, error } = usable.safeParse(given);
  if (!data) {
    const fault = error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`)[0];
    return { name: named.safeParse(given).data?.name ?? "(no name)", inputSchema: {}, fault };
  }
  const fields = Object.entries(data.inputSchema).filter(
    ([key, value]) => key !== "$schema" && value !== null,
  );
  return {
    name: data.name,
    description: data.description ?? undefined,
    inputSchema: Object.fromEntries(fields),
    isRepeatable: data.annotations.readOnlyHint === true || data.annotations.idempotentHint === true,
  };
}

/** One connection's tools. They are listed when they are wanted, and again only if they may have changed. */
export class ToolList {
  private known?: Listing & { at: number };
  private isOutdated = true;
  private readonly listing = new SharedTry<Listing>();

  constructor(private readonly askForPage: (cursor?: string) => Promise<unknown>) {}

  outdate(): void {
    this.isOutdated = true;
  }

  async current(reportsChanges: boolean, isForced: boolean): Promise<Listing> {
    const { known } = this;
    if (known && !this.listing.isUnderWay && !isForced) {
      const isRecent = performance.now() - known.at < TRUSTED_MS;
      if (known.failure ? isRecent : !this.isOutdated && (isRecent || reportsChanges)) return known;
    }
    return this.listing.join(() => this.renew());
  }

  private async renew(): Promise<Listing> {
    const startedAt = performance.now();
    let listing: Listing;
    try {
      listing = { tools: await withDeadline(DEADLINE, (signal) => this.listUntilSettled(signal)) };
    } catch (error) {
      this.isOutdated = true;
      if (error instanceof SessionGone) throw error;
      const failure = failureSince(startedAt, messageOf(error));
      if (!this.known) throw failure;
      listing = { tools: this.known.tools, failure };
    }
    this.known = { ...listing, at: performance.now() };
    return listing;
  }

  private async listUntilSettled(signal: AbortSignal): Promise<ListedTool[]> {
    for (let count = 1; ; count++) {
      this.isOutdated = false;
      const tools = await this.list(signal);
      if (!this.isOutdated || count === MOST_LISTINGS) return tools;
    }
  }

  private async list(signal: AbortSignal): Promise<ListedTool[]> {
    const tools: ListedTool[] = [];
    let cursor: string | undefined;
    do {
      signal.throwIfAborted();
      const { data } = page.safeParse(await this.askForPage(cursor));
      if (!data) throw new Error("The MCP server's answer is not a list of tools.");
      if (tools.length + data.tools.length > MOST_TOOLS)
        throw new Error(`The MCP server lists more than the limit of ${MOST_TOOLS} tools.`);
      tools.push(...data.tools.map(toolFrom));
      cursor = data.nextCursor ?? undefined;
    } while (cursor);
    // Tools open the prompt that vendors cache, so their order must be the same in every listing and on every node.
    return tools.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
  }
}
