import type { ReactNode } from "react";
import type { EventDetail } from "../../api-types/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { describePerson } from "../../sdk/person-words.js";
import { api, useData, useMay } from "../api.js";
import { goTo, linkTo } from "../location.js";
import { ActionButton } from "../parts/controls.js";
import { Card, Loaded, Page } from "../parts/layout.js";
import { Only } from "../parts/only.js";
import { Timeline } from "../parts/timeline.js";

const UNANSWERED = ["failed", "timed_out", "cancelled"];

async function downloadFixture(id: string): Promise<void> {
  const { name, fixture } = await api.events.fixture(id);
  const href = URL.createObjectURL(
    new Blob([`${stringifyJson(fixture, 2)}\n`], { type: "application/json" }),
  );
  Object.assign(document.createElement("a"), { href, download: `${name}.json` }).click();
  URL.revokeObjectURL(href);
}

function Actions({ id, run, rerun }: EventDetail): ReactNode {
  const may = useMay();
  // Only an admin may have an event answered a second time.
  const again = may("admin") ? api.events.runAgain : api.events.rerun;
  const mayRunAgain = may("admin") || (run && UNANSWERED.includes(run.status) && may("support", run.agent));
  const runAgain = async (): Promise<void> => goTo("activity", (await again(id)).eventId);
  if (run && !run.finishedAt)
    return (
      <Only access="admin">
        <ActionButton kind="danger" onClick={() => api.runs.cancel(run.id)}>
          Cancel run
        </ActionButton>
      </Only>
    );
  return (
    <>
      {rerun && (
        <a className="button" href={linkTo("activity", rerun.eventId)}>
          Open its rerun
        </a>
      )}
      {run && !rerun && mayRunAgain && (
        <ActionButton
          question={
            run.status === "completed" ? "The agent will answer a second time. Run it again?" : undefined
          }
          onClick={runAgain}
        >
          Run again
        </ActionButton>
      )}
      <ActionButton onClick={() => downloadFixture(id)}>Download as fixture</ActionButton>
    </>
  );
}

/** `id` is an event's, or its run's. */
export function EventPage({ id }: { id: string }): ReactNode {
  const load = async (): Promise<EventDetail> =>
    api.events.get(id.startsWith("run_") ? (await api.runs.get(id)).eventId : id);
  return (
    <Loaded from={useData(["event", id], load)}>
      {(event) => {
        const { provider, name, sender, agent, run } = event;
        const facts = [
          `${provider} ${name}`,
          sender && `from ${run?.person ? describePerson(run.person) : sender}`,
          agent && `for ${agent}`,
          run?.revision && `revision ${run.revision}`,
          event.id,
        ];
        return (
          <Page
            title={event.summary || name}
            back="Activity"
            about={facts.filter(Boolean).join(" · ")}
            actions={<Actions {...event} />}
          >
            <Card>
              <Timeline event={event} />
            </Card>
          </Page>
        );
      }}
    </Loaded>
  );
}
