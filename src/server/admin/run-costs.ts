import { type SQL, sql } from "drizzle-orm";
import type { Cost } from "../../api-types/index.js";

const IS_PRICED = "priced_tokens = input_tokens::int8 + output_tokens";

function costFrom(nanoUsd: string, isPriced: string): Record<keyof Cost, string> {
  const usd = `(${nanoUsd} / 1e9)::float8`;
  return { costUsd: `case when ${isPriced} then ${usd} end`, knownCostUsd: usd };
}

function forDrizzle(cost: Record<keyof Cost, string>): { [Field in keyof Cost]: SQL<Cost[Field]> } {
  return {
    costUsd: sql<number | null>`${sql.raw(cost.costUsd)}`,
    knownCostUsd: sql<number>`${sql.raw(cost.knownCostUsd)}`,
  };
}

const TOTAL = costFrom("sum(cost_nano_usd)", `bool_and(${IS_PRICED})`);

/** The `Cost` of a row of `runs`, and that of a group of them, as Drizzle's columns. */
export const runCost = forDrizzle(costFrom("cost_nano_usd", IS_PRICED));
export const groupCost = forDrizzle(TOTAL);

/** `groupCost` for a query in plain SQL. */
export const GROUP_COST_COLUMNS = `${TOTAL.costUsd} as cost_usd, ${TOTAL.knownCostUsd} as known_cost_usd`;
