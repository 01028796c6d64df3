import { readState, writeState } from "../pipeline/records/state.js";
import type { ActiveRun } from "../pipeline/runs/active-run.js";
import { askModel } from "../pipeline/runs/ask-model.js";
import { streamDraft, streamsAnswer, withdrawDraft } from "../pipeline/runs/draft.js";
import { callTool } from "../pipeline/runs/tool-calls.js";
import { nameOf } from "../platform/config/members.js";
import { onFirstUse } from "../platform/node/on-first-use.js";
import { missedOf } from "./expected-tools.js";
import { RunFailure } from "./failure.js";
import { type Answer, runLoop } from "./loop.js";
import type { AgentType, Task } from "./member.js";
import { type Message, toolCallsOf } from "./messages.js";
import type { ModelTurn } from "./models/call-model.js";
import { systemPrompt } from "./prompt/index.js";
import { recall } from "./prompt/memory.js";
import { contextFor } from "./prompt/passages.js";
import { findChild, toolsOf } from "./teams/tools.js";

/** Members of a team share the run's limit, so that a loop of loops cannot multiply it. */
function countTurn({ team, services }: ActiveRun): void {
  const limit = Math.max(services.settings.limits.modelTurns, team.root.config.reasoning.maxIterations ?? 0);
  if (++team.turns > limit)
    throw new RunFailure(
      `The run reached its limit of ${limit} model turns. Raise reasoning.maxIterations if it needs more.`,
    );
}

/** Whoever is shown the text as it is written. */
function audienceOf(run: ActiveRun, { isFinal }: Task): ReturnType<typeof streamDraft>[] {
  if (!isFinal) return [];
  return [
    ...(streamsAnswer({ ...run, revision: run.team.root }) ? [streamDraft(run)] : []),
    ...(run.cause.directive?.isWatched ? [run.services.liveText.publish(run.id)] : []),
  ];
}

const converse: AgentType = async (run, task, runChild) => {
  const { services, journal, scope, revision } = run;
  const { signal } = task;
  const tools = toolsOf(run, task, runChild);
  const history = onFirstUse(() => recall(run, signal));
  const passages = revision.config.prompt.includeContext
    ? await journal.step(`${scope}context`, () => contextFor(run, task.message.text, signal))
    : "";
  // Only the model sees them, so that the conversation's memory does not fill with passages.
  const withPassages = (message: Message, index: number): Message =>
    passages && index === 0 && message.role === "user"
      ? { ...message, text: `${passages}\n\n${message.text}` }
      : message;

  const takeTurn = async (messages: Message[]): Promise<ModelTurn> => {
    const offered = (await tools()).map(({ name, description, inputSchema }) => ({
      type: "function" as const,
      name,
      description,
      inputSchema,
    }));
    const system = await systemPrompt(run, task);
    const request = {
      system,
      history: await history(),
      messages: messages.map(withPassages),
      tools: offered,
      signal,
    };
    const audience = audienceOf(run, task);
    const onText = (text: string): void => {
      for (const { update } of audience) update(text);
    };
    const turn = await askModel(run, {
      ...request,
      onText: audience.length > 0 ? onText : undefined,
    }).finally(() => Promise.all(audience.map(({ end }) => end())));
    if (toolCallsOf(turn.message).length > 0) withdrawDraft(run);
    return turn;
  };

  return runLoop(
    {
      askModel(key, messages) {
        countTurn(run);
        return journal.step(scope + key, () => takeTurn(messages));
      },
      callTool: (key, call) => callTool(run, tools, scope + key, call, signal),
    },
    task.owed,
    revision.config.reasoning.maxIterations ?? services.settings.limits.modelTurns,
    run.messages,
  );
};

/** An agent with a model. If it has handed the conversation over, the child answers until it hands it back. */
export const llm: AgentType = async (run, task, runChild) => {
  const { services, journal, scope, stateOwners } = run;
  const { config } = run.revision;
  if (config.subAgents.length === 0) return converse(run, task, runChild);

  const name = nameOf(config);
  const stateName = ["handover", ...run.path].join("/");
  const first = await journal.step(
    `${scope}speaker`,
    async () => (await readState(services.sql, { "": stateOwners[""] }))[stateName] ?? name,
  );
  let speaker = config.subAgents.includes(first) ? first : name;
  const earlier: Pick<Answer, "calls" | "warnings"> = { calls: [], warnings: [] };
  for (let round = 1; ; round++) {
    const turn = { ...task, owed: missedOf(task.owed, earlier.calls) };
    const answer =
      speaker === name
        ? await converse({ ...run, scope: round === 1 ? scope : `${scope}${name}@${round}/` }, turn, runChild)
        : await runChild(
            run,
            speaker,
            { ...turn, handedOverBy: name },
            { at: String(round), as: "handover" },
          );
    earlier.calls.push(...answer.calls);
    earlier.warnings.push(...answer.warnings);
    const next = answer.transferTo;
    if (!next || (next !== name && !config.subAgents.includes(next))) return { ...answer, ...earlier };

    speaker = next;
    // Only a model can hand it back, so any other type keeps the conversation for this message only.
    const staysWith = next !== name && findChild(run, next)?.config.type === "llm" ? next : "";
    const key = `${scope}handover:${round}`;
    if (!journal.get(key))
      journal.record(key, next, [writeState(services.sql, stateOwners[""], stateName, staysWith)]);
  }
};
