import type { Host, LiveAnswer } from "../../agent/host.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setSummary, summaryOf } from "../records/conversations.js";
import type { ActiveRun } from "./active-run.js";
import { askModel } from "./ask-model.js";
import { streamDraft, streamsAnswer, withdrawDraft } from "./draft.js";
import { Hearing } from "./hearing.js";
import { callToolOnce } from "./tool-calls.js";

type Needs = Uses<"sql" | "catalog" | "liveText"> &
  NeedsOf<typeof callToolOnce> &
  ConstructorParameters<typeof Hearing>[0];

/** Whoever is shown the text as it is written: the person in a chat that streams, and callers that watch. */
function startAnswer(services: Needs, run: ActiveRun): LiveAnswer | undefined {
  const audience = [
    ...(streamsAnswer(services.catalog, run) ? [streamDraft(services, run)] : []),
    ...(run.cause.directive?.isWatched ? [services.liveText.publish(run.id)] : []),
  ];
  if (audience.length === 0) return undefined;
  return {
    update(text) {
      // The run's ending cuts an answer that is longer than this, so no more of it is shown on the way.
      if (text.length > services.settings.limits.answerCharacters) return;
      for (const { update } of audience) update(text);
    },
    end: async () => void (await Promise.all(audience.map(({ end }) => end()))),
  };
}

/** What the pipeline hands an agent for one run. */
export function hostFor(services: Needs, run: ActiveRun): Host {
  const { sql } = services;
  const { journal, conversationId } = run;
  return {
    journal: journal.forAgent(),
    askModel: (request) => askModel(services, run, request),
    callTool: (request) => callToolOnce(services, run, request),
    // A tool call cannot be put down half-way, so it does not wait for a transcriber.
    hearing: (signal) =>
      new Hearing(services, { ...run, awaitedForMs: Infinity, modelWait: undefined }, signal).recall,
    progress: {
      startAnswer: () => startAnswer(services, run),
      withdrawAnswer: () => withdrawDraft(services, run),
      warn: (warning) => void run.warnings.add(warning),
    },
    conversation: {
      earlierRuns: run.history,
      summary: () => summaryOf(sql, conversationId),
      saveSummary: (summary) => journal.save([setSummary(sql, conversationId, summary)]),
    },
  };
}
