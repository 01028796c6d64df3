import { RunFailure } from "../failure.js";
import type { Member } from "../member.js";
import { type ConversationSummary, type EarlierRun, type Message, textOf } from "../messages.js";
import { summaryRequest, windowOf } from "./history-window.js";
import { withoutToolWork } from "./other-people.js";
import { tokensIn } from "./shorten.js";

function messagesOf(runs: EarlierRun[]): Message[] {
  return runs.flatMap(({ transcript }) => transcript);
}

/** Folds older runs into the summary, and keeps half the budget word for word. */
async function summarize(
  member: Member,
  earlier: ConversationSummary | undefined,
  signal: AbortSignal,
): Promise<ConversationSummary | undefined> {
  const { budget } = member.revision.config.context;
  const fresh = member.history.filter(({ seq }) => seq > (earlier?.throughSeq ?? 0));
  if (tokensIn(messagesOf(fresh)) <= budget) return earlier;
  const older = fresh.filter((_, index) => tokensIn(messagesOf(fresh.slice(index))) > budget / 2);

  // The conversation has one summary, which everyone in it is shown.
  const shared = member.team.cause.keepsPeopleApart ? older.map(withoutToolWork) : older;

  const turn = await member.team.host.askModel({
    config: member.revision.config,
    ...summaryRequest(earlier?.text, messagesOf(shared)),
    history: [],
    tools: [],
    signal,
  });
  const summary = member.team.kit.scrubber.scrub({
    text: textOf(turn.message),
    throughSeq: older.at(-1)?.seq ?? 0,
  });
  if (!summary.text.trim()) throw new RunFailure("The model gave an empty summary.");
  await member.team.host.conversation.saveSummary(summary);
  return summary;
}

/** What the model is shown of the conversation before this run. */
export async function recall(member: Member, signal: AbortSignal): Promise<Message[]> {
  const { context } = member.revision.config;
  if (context.strategy !== "summary_buffer" || member.history.length === 0)
    return windowOf(messagesOf(member.history), context);

  const earlier = await member.team.host.conversation.summary();
  const summary = await summarize(member, earlier, signal).catch((error: unknown) => {
    if (!(error instanceof RunFailure) || signal.aborted) throw error;
    member.team.host.progress.warn(
      `The history was trimmed, since it could not be summarized. ${error.message}`,
    );
    return earlier;
  });
  const recent = windowOf(
    messagesOf(member.history.filter(({ seq }) => seq > (summary?.throughSeq ?? 0))),
    context,
  );
  return summary
    ? [{ role: "user", text: `A summary of our conversation so far:\n${summary.text}` }, ...recent]
    : recent;
}
