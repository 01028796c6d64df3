import type { ReactNode } from "react";
import type { EventView, RunRating } from "../../api-types/index.js";
import { api, useAgents, useData } from "../api.js";
import { linkTo } from "../location.js";
import { Field, Notes, Pager } from "../parts/controls.js";
import { Badge, Card, Empty, Loaded, Page, Table, Time } from "../parts/layout.js";
import { Only } from "../parts/only.js";
import { useDebounced } from "../parts/use-debounced.js";
import { useFilters } from "../parts/use-filters.js";

const PAGE_SIZE = 50;
const DAY_MS = 86_400_000;

function Summary({ id, summary, name, provider, sender, status, reason }: EventView): ReactNode {
  return (
    <a className="lead" href={linkTo("activity", id)}>
      {summary || name}
      <span className="hint">
        {[`${provider} ${name}`, sender, status !== "accepted" && reason].filter(Boolean).join(" · ")}
      </span>
    </a>
  );
}

export function Activity(): ReactNode {
  const { filters, bound, cursors, setCursors } = useFilters({
    search: "",
    agent: "",
    status: "",
    rating: "",
  });
  const { data: agents = [] } = useAgents();
  const search = useDebounced(filters.search.trim());
  const query = {
    search: search || undefined,
    agent: filters.agent || undefined,
    status: filters.status || undefined,
    rating: (filters.rating as RunRating) || undefined,
    before: cursors.at(-1),
    limit: PAGE_SIZE,
  };
  const events = useData(["events", query], () => api.events.list(query));
  // Requests that fail verification leave no event, and are often why nothing happens.
  const rejections = agents.flatMap(
    ({
      name,
      rejected: {
        count,
        latest: [latest],
      },
    }) =>
      latest && Date.now() - Date.parse(latest.at) < DAY_MS
        ? `Requests to the URL of ${name} were rejected (${count} in all). ${latest.reason}`
        : [],
  );
  const isFiltered = Object.values(filters).some(Boolean);
  const empty = isFiltered ? (
    <Empty title="No event matches">Try fewer words, or another filter.</Empty>
  ) : (
    <Empty title="Nothing has arrived yet">
      Every event shows here as it comes, ignored ones too.{" "}
      <Only access="admin">
        Try the <a href={linkTo("playground")}>playground</a>.
      </Only>
    </Empty>
  );

  return (
    <Page title="Activity" about="Every event, and what became of it.">
      <Notes notes={rejections} />
      <Card>
        <search className="filters">
          <Field
            label="Search"
            type="search"
            placeholder="Text, sender or id"
            maxLength={200}
            {...bound("search")}
          />
          <Field
            label="Agent"
            choices={[["", "All"], ...agents.map(({ name }) => name)]}
            {...bound("agent")}
          />
          <Field
            label="Status"
            choices={[["", "All"], "accepted", "ignored", "duplicate"]}
            {...bound("status")}
          />
          <Field
            label="Rating"
            choices={[
              ["", "Any"],
              ["down", "Thumbs down"],
              ["up", "Thumbs up"],
            ]}
            {...bound("rating")}
          />
        </search>
        <Loaded from={events}>
          {(rows) => (
            <Table
              rows={rows}
              keyOf={({ id }) => id}
              empty={empty}
              columns={{
                Event: (event) => <Summary {...event} />,
                Agent: ({ agent }) => agent ?? "–",
                Outcome: ({ outcome, status }) => <Badge status={outcome ?? status} />,
                Received: ({ receivedAt }) => <Time at={receivedAt} />,
              }}
            />
          )}
        </Loaded>
        <Pager cursors={cursors} lastId={events.data?.[PAGE_SIZE - 1]?.id} onChange={setCursors} />
      </Card>
    </Page>
  );
}
