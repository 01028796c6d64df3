import type { ConversationSummary } from "../../pipeline/records/conversations.js";
import { setSummary, summaryOf } from "../../pipeline/records/conversations.js";
import type { ActiveRun } from "../../pipeline/runs/active-run.js";
import { askModel } from "../../pipeline/runs/ask-model.js";
import { RunFailure } from "../failure.js";
import { type Message, textOf } from "../messages.js";
import { summaryRequest, tokensIn, windowOf } from "./history-window.js";

function messagesOf(runs: ActiveRun["history"]): Message[] {
  return runs.flatMap(({ transcript }) => transcript);
}

/** Folds older runs into the summary, and keeps half the budget word for word. */
async function summarize(
  run: ActiveRun,
  earlier: ConversationSummary | undefined,
  signal: AbortSignal,
): Promise<ConversationSummary | undefined> {
  const { budget } = run.revision.config.context;
  const fresh = run.history.filter(({ seq }) => seq > (earlier?.throughSeq ?? 0));
  if (tokensIn(messagesOf(fresh)) <= budget) return earlier;
  const older = fresh.filter((_, index) => tokensIn(messagesOf(fresh.slice(index))) > budget / 2);

  const turn = await askModel(run, {
    ...summaryRequest(earlier?.text, messagesOf(older)),
    history: [],
    tools: [],
    signal,
  });
  const summary = run.services.scrubber.scrub({
    text: textOf(turn.message),
    throughSeq: older.at(-1)?.seq ?? 0,
  });
  if (!summary.text.trim()) throw new RunFailure("The model gave an empty summary.");
  await run.journal.save([setSummary(run.services.sql, run.conversationId, summary)]);
  return summary;
}

/** What the model is shown of the conversation before this run. */
export async function recall(run: ActiveRun, signal: AbortSignal): Promise<Message[]> {
  const { context } = run.revision.config;
  if (context.strategy !== "summary_buffer" || run.history.length === 0)
    return windowOf(messagesOf(run.history), context);

  const earlier = await summaryOf(run.services.sql, run.conversationId);
  const summary = await summarize(run, earlier, signal).catch((error: unknown) => {
    if (!(error instanceof RunFailure) || signal.aborted) throw error;
    run.warnings.add(`The history was trimmed, since it could not be summarized. ${error.message}`);
    return earlier;
  });
  const recent = windowOf(
    messagesOf(run.history.filter(({ seq }) => seq > (summary?.throughSeq ?? 0))),
    context,
  );
  return summary
    ? [{ role: "user", text: `A summary of our conversation so far:\n${summary.text}` }, ...recent]
    : recent;
}
