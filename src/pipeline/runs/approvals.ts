import { randomInt } from "node:crypto";
import type { Sql } from "postgres";
import { Parked } from "../../agent/host.js";
import { newId } from "../../platform/db/ids.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import { type Dispatch, enqueue, revise } from "../delivery/outbox.js";
import { planRemark } from "../delivery/outputs.js";
import { showAtWork } from "../delivery/sessions.js";
import { checkApproval, expireApproval, insertApproval } from "../records/approvals.js";
import type { ActiveRun } from "./active-run.js";
import { type ApprovalQuestion, planRequest } from "./approval-request.js";
import { type TellProtocol, tellCaller } from "./protocols.js";
import { tellWaiting } from "./tell-waiting.js";

type Needs = Uses<"sql" | "settings" | "catalog" | "activity"> & { tellProtocol: TellProtocol } & NeedsOf<
    typeof enqueue
  > &
  NeedsOf<typeof planRemark>;

interface Requested {
  id: string;
  /** The message with the buttons, and its text without them. */
  message?: { id: string; text: string };
}

/** Without the letters and digits that look alike. */
const CODE_ALPHABET = "ABCDEFGHJKMNPQRSTUVWXYZ23456789";
const CODE_LENGTH = 6;
const WAITING_NOTE = "I am waiting for an approval of an earlier request. I will answer this after that.";

function newCode(): string {
  return Array.from({ length: CODE_LENGTH }, () => CODE_ALPHABET[randomInt(CODE_ALPHABET.length)]).join("");
}

async function queue(
  services: Needs,
  run: ActiveRun,
  dispatches: Dispatch[],
): Promise<{ ids: string[]; writes: Write[] }> {
  const queued = await Promise.all(
    dispatches.map((dispatch) => enqueue(services, { runId: run.id, agent: run.agent }, dispatch)),
  );
  return { ids: queued.flatMap(({ ids }) => ids), writes: queued.flatMap(({ writes }) => writes) };
}

async function request(
  services: Needs,
  run: ActiveRun,
  key: string,
  question: ApprovalQuestion,
): Promise<never> {
  const { tool, input, prompt } = question;
  const { cause } = run;
  const { sql, settings } = services;
  const [id, code] = [newId("apr"), newCode()];

  const { dispatch, hasButtons, showsAll } = await planRequest(services, run, question, code);
  const { ids, writes } = await queue(services, run, dispatch ? [dispatch] : []);

  const last = hasButtons ? dispatch?.sends.at(-1) : undefined;
  run.journal.record<Requested>(key, { id, message: last && { id: ids.at(-1) ?? "", text: last.text } }, [
    insertApproval(
      sql,
      {
        id,
        runId: run.id,
        agent: run.agent,
        conversationId: run.conversationId,
        provider: cause.provider,
        connection: cause.connection,
        person: run.person,
        code,
        tool,
        input,
        prompt,
        shownBy: showsAll ? ids : [],
      },
      settings.limits.approvalTime,
    ),
    ...writes,
    ...(await tellCaller(services, run, { status: "input_required", approval: { id, tool, input, prompt } })),
    // The run is woken at once, so that it tells those who wait behind it and sets the timer for its expiry.
    wakeLane(sql, "conversation", run.conversationId),
  ]);
  services.activity.report({
    stage: "approval",
    detail: `${tool} waits for \`swarmlord approvals approve ${id}\``,
    agent: run.agent,
    runId: run.id,
  });
  throw new Parked("approval");
}

/** Tells each sender whose message is stuck behind the approval, once. */
function tellThoseWaiting(services: Needs, run: ActiveRun, key: string): Promise<Write[]> {
  return tellWaiting(services.sql, {
    runId: run.id,
    conversationId: run.conversationId,
    wait: key,
    // Release 0.1.0 kept who had been told in the journal.
    audienceOf: ({ runId, sender }) =>
      runId === run.id || run.journal.get(`${key}:told:${sender}`) ? undefined : sender,
    tell: async (cause) =>
      (await queue(services, run, await planRemark(services, { ...run, cause }, WAITING_NOTE, "approval")))
        .writes,
  });
}

/** Resolves with undefined once the call is approved, or with the words for the model. Until then it parks the run. */
export async function awaitApproval(
  services: Needs,
  run: ActiveRun,
  key: string,
  question: ApprovalQuestion,
): Promise<string | undefined> {
  const { journal } = run;
  const { sql } = services;
  const { id, message } = journal.get<Requested>(key) ?? (await request(services, run, key, question));
  const approval = await checkApproval(sql, id);
  if (approval?.status === "pending") {
    await journal.save([
      ...(await tellThoseWaiting(services, run, key)),
      setDueTime(sql, { kind: "conversation", key: run.conversationId }, id, approval.leftMs),
    ]);
    throw new Parked("approval");
  }

  const status = approval?.status ?? "expired";
  if (message && !journal.get(`${key}:shown`)) {
    const [dispatch] = await planRemark(services, run, `${message.text}\nThis is ${status}.`, "approval");
    const [send] = dispatch?.sends ?? [];
    const canEdit = dispatch && send && services.catalog.plugin(run.cause.provider).transport.revise;
    journal.record(`${key}:shown`, true, canEdit ? revise(services, message.id, { ...dispatch, send }) : []);
  }
  if (run.cause.replyTo?.isSession && !journal.get(`${key}:resumed`)) {
    journal.record(`${key}:resumed`, true, await showAtWork(services, { ...run, runId: run.id }));
    await journal.save();
  }
  if (status === "approved") return undefined;
  return status === "denied"
    ? "The request for approval was denied, so the tool did not run."
    : "Nobody approved it in time, so the tool did not run.";
}

/** Ends the request for a call that will not be made. */
export function dropApproval(sql: Sql, { journal }: ActiveRun, key: string): Write[] {
  const requested = journal.get<Requested>(key);
  return requested ? [expireApproval(sql, requested.id)] : [];
}
