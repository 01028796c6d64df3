import { type ReactNode, useState } from "react";
import type { UsageView } from "../../api-types/index.js";
import { formatCost, totalCost, usageBy } from "../../sdk/costs.js";
import { api, useData } from "../api.js";
import { formatCount } from "../format.js";
import { linkTo } from "../location.js";
import { Segments } from "../parts/controls.js";
import { Card, Empty, Loaded, Page, Table } from "../parts/layout.js";

const RANGES = { 1: "Today", 7: "7 days", 30: "30 days" };

function Totals({ by, rows }: { by: "day" | "agent"; rows: UsageView[] }): ReactNode {
  return (
    <Card title={`By ${by}`}>
      <Table
        rows={usageBy(by, rows)}
        keyOf={(row) => row[by] ?? ""}
        empty={null}
        columns={{
          [by === "day" ? "Day (UTC)" : "Agent"]: ({ day, agent }) =>
            day ?? (
              <a className="lead" href={linkTo("usage", agent)}>
                {agent}
              </a>
            ),
          Runs: ({ runs }) => formatCount(runs),
          "Tokens in": ({ inputTokens }) => formatCount(inputTokens),
          Cached: ({ cachedTokens }) => formatCount(cachedTokens),
          "Tokens out": ({ outputTokens }) => formatCount(outputTokens),
          Cost: formatCost,
        }}
      />
    </Card>
  );
}

function summaryOf(rows: UsageView[]): string {
  const total = totalCost(rows);
  const gap = 'Some runs have no price. Set "prices" in the server\'s config.';
  return `Cost of models: ${formatCost(total)}. ${total.costUsd === null ? gap : ""}`;
}

/** With `id`, only that agent's. */
export function Usage({ id: agent }: { id?: string }): ReactNode {
  const [days, setDays] = useState(7);
  // It adds up every run of those days, which is too much to ask for every few seconds.
  const usage = useData(["usage", agent, days], () => api.usage({ agent, days }), { isLive: false });
  return (
    <Page
      title={agent ? `Usage of ${agent}` : "Usage"}
      about={usage.data && summaryOf(usage.data)}
      back={agent && "Usage"}
      actions={<Segments choices={RANGES} value={days} onChange={setDays} />}
    >
      <Loaded from={usage}>
        {(rows) =>
          rows.length === 0 ? (
            <Card>
              <Empty title="No runs in this time">Each run's tokens and cost are added up here.</Empty>
            </Card>
          ) : (
            <>
              {!agent && <Totals by="agent" rows={rows} />}
              <Totals by="day" rows={rows} />
            </>
          )
        }
      </Loaded>
    </Page>
  );
}
