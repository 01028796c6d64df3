import type { ReactNode } from "react";
import { AUDIT_ACTIONS } from "../../api-types/audit.js";
import { api, useAgents, useData } from "../api.js";
import { Field, Pager } from "../parts/controls.js";
import { Card, Empty, Loaded, Page, Table, Time } from "../parts/layout.js";
import { useDebounced } from "../parts/use-debounced.js";
import { useFilters } from "../parts/use-filters.js";

const PAGE_SIZE = 50;

export function Audit(): ReactNode {
  const { filters, bound, cursors, setCursors } = useFilters({ actor: "", agent: "", action: "" });
  const { data: agents = [] } = useAgents();
  const query = {
    actor: useDebounced(filters.actor.trim()) || undefined,
    agent: filters.agent || undefined,
    action: filters.action || undefined,
    before: cursors.at(-1),
    limit: PAGE_SIZE,
  };
  const records = useData(["audit", query], () => api.audit.list(query));
  const empty = <Empty title="No change is on record">Deploys, decisions and retries show here.</Empty>;
  return (
    <Page title="Audit" about="Who changed what, and when.">
      <Card>
        <search className="filters">
          <Field
            label="Who"
            type="search"
            placeholder="operator, key:NAME or jwt:SUBJECT"
            {...bound("actor")}
          />
          <Field
            label="Agent"
            choices={[["", "All"], ...agents.map(({ name }) => name)]}
            {...bound("agent")}
          />
          <Field label="Action" choices={[["", "All"], ...AUDIT_ACTIONS]} {...bound("action")} />
        </search>
        <Loaded from={records}>
          {(rows) => (
            <Table
              rows={rows}
              keyOf={({ id }) => id}
              empty={empty}
              columns={{
                Change: ({ action, target, detail }) => (
                  <div className="lead">
                    {action}
                    <span className="hint">{[target, detail].filter(Boolean).join(" · ")}</span>
                  </div>
                ),
                Agent: (record) => record.agents.join(", ") || "–",
                By: ({ actor }) => actor,
                When: ({ at }) => <Time at={at} />,
              }}
            />
          )}
        </Loaded>
        <Pager cursors={cursors} lastId={records.data?.[PAGE_SIZE - 1]?.id} onChange={setCursors} />
      </Card>
    </Page>
  );
}
