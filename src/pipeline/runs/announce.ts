import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import type { RunMoment } from "../../plugin/index.js";
import { notify } from "../delivery/notifications.js";
import { enqueue } from "../delivery/outbox.js";
import type { ActiveRun } from "./active-run.js";

type Needs = Uses<"sql" | "settings" | "secrets" | "scrubber" | "catalog" | "lanes" | "timeOfDay">;

/** The writes that tell the agent's notifications, and the sender's provider, that a run began or ended. */
export async function announce(
  services: Needs,
  run: ActiveRun,
  moment: Pick<RunMoment, "status" | "result" | "error">,
): Promise<Write[]> {
  const { agent, id: runId } = run;
  const { status, ...details } = services.scrubber.scrub(moment, { status: true });
  const writes = await notify(
    services,
    run.revision.config,
    { runId, agent },
    { type: `task.${status}`, ...details },
  );
  // The sender was given the id of the first run, and knows no other.
  const knownAs = run.firstRunId ?? runId;
  const purpose = status === "completed" ? "report" : "notice";
  for (const { provider, connection, replyTo } of run.events) {
    const sends =
      replyTo &&
      services.catalog
        .findPlugin(provider)
        ?.trigger.announce?.({ status, ...details, runId: knownAs, agent }, replyTo.target);
    if (sends)
      writes.push(
        ...(
          await enqueue(services, { runId, agent }, { provider, connection, source: status, purpose, sends })
        ).writes,
      );
  }
  return writes;
}
