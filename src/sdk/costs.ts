// Adds up and words what the admin API says of cost, for the CLI and the dashboard.

import type { Cost, RunView, UsageView } from "../api-types/index.js";
import { formatUsd, fromNanoUsd, toNanoUsd } from "../plugin/dollars.js";

export function formatCost({ costUsd, knownCostUsd }: Cost): string {
  if (costUsd !== null) return formatUsd(costUsd);
  return knownCostUsd > 0 ? `at least ${formatUsd(knownCostUsd)}` : "unknown";
}

export function describeSpending(run: RunView): string {
  const cached = run.cachedTokens > 0 ? ` (${run.cachedTokens} cached)` : "";
  return `${run.inputTokens} tokens in${cached}, ${run.outputTokens} out, cost ${formatCost(run)}`;
}

export function totalCost(parts: Cost[]): Cost {
  const knownCostUsd = fromNanoUsd(parts.reduce((sum, part) => sum + toNanoUsd(part.knownCostUsd), 0));
  return { costUsd: parts.some(({ costUsd }) => costUsd === null) ? null : knownCostUsd, knownCostUsd };
}

export type UsageTotal = Omit<UsageView, "day" | "agent"> & Partial<Pick<UsageView, "day" | "agent">>;

/** One row for each day, the latest first, or for each agent, the costliest first. */
export function usageBy(field: "day" | "agent", rows: UsageView[]): UsageTotal[] {
  const totals = [...new Set(rows.map((row) => row[field]))].map((value) => {
    const own = rows.filter((row) => row[field] === value);
    const sum = (count: "runs" | `${"input" | "output" | "cached"}Tokens`): number =>
      own.reduce((total, row) => total + row[count], 0);
    return {
      [field]: value,
      runs: sum("runs"),
      inputTokens: sum("inputTokens"),
      outputTokens: sum("outputTokens"),
      cachedTokens: sum("cachedTokens"),
      ...totalCost(own),
    };
  });
  return field === "day" ? totals : totals.sort((a, b) => b.knownCostUsd - a.knownCostUsd);
}
