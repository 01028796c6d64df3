import { EventEmitter, once } from "node:events";
import { findTask } from "../../pipeline/records/tasks.js";
import type { Moment } from "../../pipeline/runs/protocols.js";
import type { Caller } from "../../platform/access/index.js";
import type { Write } from "../../platform/db/index.js";
import type { StreamItem } from "../../platform/net/event-stream.js";
import type { Uses } from "../../platform/node/index.js";
import { type Json, nowSeconds } from "./envelope.js";

interface StreamEvent {
  type: string;
  source?: string;
  session_id?: string;
  data: Json;
  timestamp: number;
}

const CHANNEL = "swarmlord_roar";
const BUFFERED_EVENTS = 256;
/** A notification holds 8,000 bytes. The whole result is in the reply. */
const RESULT_CHARACTERS = 500;

function eventsFor(moment: Moment): [type: string, data: Json][] {
  const { status } = moment;
  if (status === "tool") return [["tool_call", { tool: moment.tool }]];
  if (status === "running")
    return [
      ["stream_start", {}],
      ["task_update", { status }],
    ];
  if (status === "input_required")
    return [["task_update", { status, approval_id: moment.approval.id, tool: moment.approval.tool }]];
  const [result, error] = [moment.result, moment.error].map((text) => text?.slice(0, RESULT_CHARACTERS));
  return [
    ["task_update", { status, result, error }],
    ["stream_end", { status }],
  ];
}

/** Events leave with the commit that they tell of, to every node. */
export async function tell({ sql }: Uses<"sql">, runId: string, moment: Moment): Promise<Write[]> {
  const run = await findTask(sql, runId);
  const { to: source, session_id } = (run?.variables.event ?? {}) as { to?: string; session_id?: string };
  return eventsFor(moment).map(([type, data]) => {
    const event: StreamEvent = {
      type,
      source,
      session_id,
      data: { task_id: runId, ...data },
      timestamp: nowSeconds(),
    };
    return sql`select pg_notify(${CHANNEL}, ${JSON.stringify([run?.caller, event])})`;
  });
}

/** Emits `event`, with the caller whose run it is about, for the runs of every node. */
export async function listenForEvents({ sentinel }: Uses<"sentinel">): Promise<EventEmitter> {
  const heard = new EventEmitter().setMaxListeners(0);
  await sentinel.listen(CHANNEL, { hear: (payload) => heard.emit("event", ...JSON.parse(payload)) });
  return heard;
}

export type Filters = Partial<Record<"session_id" | "event_type" | "source" | "source_did", string>>;

/** The events of a caller's own runs. A reader that falls behind loses the oldest, and is told how many. */
export async function* eventsOf(
  heard: EventEmitter,
  caller: Caller,
  filters: Filters,
  signal: AbortSignal,
): AsyncGenerator<StreamItem> {
  const { session_id, event_type, source = filters.source_did } = filters;
  const buffer: StreamEvent[] = [];
  let dropped = 0;
  const hear = (owner: string, event: StreamEvent): void => {
    // A key that is named after a DID watches that DID's signed messages.
    if (caller.id !== owner && !(owner.startsWith("did:") && caller.id === `key:${owner}`)) return;
    if ((session_id && event.session_id !== session_id) || (source && event.source !== source)) return;
    if (event_type && !event_type.split(",").includes(event.type)) return;
    if (buffer.push(event) > BUFFERED_EVENTS && buffer.shift()) dropped++;
  };
  const status = (data: Json): StreamEvent => ({ type: "agent_status", data, timestamp: nowSeconds() });
  heard.on("event", hear);
  try {
    yield { event: "connected", data: status({ status: "connected" }) };
    while (!signal.aborted) {
      const event = dropped > 0 ? status({ dropped }) : buffer.shift();
      dropped = 0;
      if (event) yield { event: event.type, data: event };
      else await once(heard, "event", { signal }).catch(() => {});
    }
  } finally {
    heard.off("event", hear);
  }
}
