// What an opt-out or an opt-in needs at ingress beyond its write, which commits with the receipt.

import type { Write } from "../../platform/db/index.js";
import type { NeedsOf } from "../../platform/node/index.js";
import type { Parsed } from "../../plugin/index.js";
import { enqueue } from "../delivery/outbox.js";
import { laneOf } from "../records/destination-lane.js";
import { muteWrite, type Origin } from "../records/intake.js";
import { hasChangedSince } from "../records/mutes.js";
import { reasonToRefuseSender } from "./filters.js";
import type { Taken } from "./take.js";

const OVERTAKEN = "It was fetched late, and the contact has opted out or in since, so it changed nothing.";

export async function withOptOut(
  services: NeedsOf<typeof enqueue> & NeedsOf<typeof reasonToRefuseSender>,
  origin: Origin,
  { parsed, taker }: Taken,
): Promise<Parsed & { writes?: Write[] }> {
  const { sql } = services;
  if (!("ignore" in parsed)) {
    await muteWrite(sql, origin, parsed.event);
    return parsed;
  }
  const { mute, notices: sends = [], sender = "" } = parsed;
  if (mute && origin.listed && (await hasChangedSince(sql, laneOf(origin, mute.destination), origin.listed)))
    return { ...parsed, ignore: OVERTAKEN, mute: undefined };

  const config = taker?.config;
  if (sends.length === 0 || !config || reasonToRefuseSender(services, config, { sender })) return parsed;
  const { provider, connection } = origin;
  const dispatch = { provider, connection, source: "opt-out", purpose: "notice", sends } as const;
  return { ...parsed, writes: (await enqueue(services, { agent: config.name }, dispatch)).writes };
}
