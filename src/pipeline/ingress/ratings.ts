import type { Sql } from "postgres";
import type { Rating } from "../../plugin/index.js";
import type { Origin } from "../records/intake.js";
import { runThatSent } from "../records/run-reads.js";
import { rateRun } from "../records/runs.js";
import type { Applied } from "./decisions.js";

/** Stores a person's thumb on the run that wrote the answer. */
export async function applyRating(
  sql: Sql,
  origin: Origin,
  { deliveryId, isGood }: Rating,
  sender: string,
): Promise<Applied> {
  const run = await runThatSent(sql, origin, deliveryId);
  if (!run) return { reason: "It rates an answer whose run is no longer kept.", writes: [] };
  return {
    agent: run.agent,
    reason: isGood
      ? `It is a thumbs-up for ${run.id}.`
      : `It is a thumbs-down for ${run.id}. \`swarmlord fixture save ${run.id}\` turns that answer into a test.`,
    writes: [rateRun(sql, run.id, sender, isGood ? "up" : "down")],
  };
}
