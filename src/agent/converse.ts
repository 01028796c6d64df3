import { isOnlyForOthers } from "../platform/config/people.js";
import { onFirstUse } from "../plugin/on-first-use.js";
import { outOfTurns } from "./failure.js";
import { runLoop } from "./loop.js";
import type { AgentType, Team } from "./member.js";
import { type Message, toolCallsOf } from "./messages.js";
import type { ModelTurn } from "./models/call-model.js";
import { systemPrompt } from "./prompt/index.js";
import { recall } from "./prompt/memory.js";
import { passagesFor } from "./prompt/passages.js";
import { toolsOf } from "./teams/tools.js";
import { callTool } from "./tools/call-tool.js";

/** Members of a team share the run's limit, so that a loop of loops cannot multiply it. */
function countTurn(team: Team): void {
  const limit = Math.max(team.kit.limits.modelTurns, team.root.config.reasoning.maxIterations ?? 0);
  if (++team.turns > limit) throw outOfTurns(limit);
}

/** The ordinary agent: a model with instructions, a memory and tools, in the loop. */
export const converse: AgentType = async (member, task, runChild) => {
  const { team, scope, revision } = member;
  const { config } = revision;
  const { host } = team;
  const { signal } = task;
  const tools = toolsOf(member, task, runChild);
  const history = onFirstUse(() => recall(member, signal));
  // Whoever may not search the documents is not answered from their passages either.
  const passages =
    config.prompt.includeContext && !isOnlyForOthers("search", config)
      ? await host.journal.step(`${scope}context`, () => passagesFor(member, task.message.text, signal))
      : "";
  // The passages are added to the request only, and not to the transcript, so they do not fill the stored history.
  const withPassages = (message: Message, index: number): Message =>
    passages && index === 0 && message.role === "user"
      ? { ...message, text: `${passages}\n\n${message.text}` }
      : message;

  const takeTurn = async (messages: Message[]): Promise<ModelTurn> => {
    const offered = (await tools()).map(({ name, description, inputSchema, server }) => ({
      type: "function" as const,
      name,
      description,
      inputSchema,
      server,
    }));
    const request = {
      config,
      system: await systemPrompt(member, task),
      history: await history(),
      messages: messages.map(withPassages),
      tools: offered,
      signal,
    };
    const shown = task.isFinal ? host.progress.startAnswer() : undefined;
    const turn = await host.askModel({ ...request, onText: shown?.update }).finally(shown?.end);
    if (toolCallsOf(turn.message).length > 0) host.progress.withdrawAnswer();
    return turn;
  };

  return runLoop(
    {
      askModel(key, messages) {
        countTurn(team);
        return host.journal.step(scope + key, () => takeTurn(messages));
      },
      async callTool(key, call) {
        const outcome = await callTool(member, tools, scope + key, call, signal);
        team.hasAnswered ||= outcome.effect === "answer";
        return outcome;
      },
      owesReply: () => Boolean(task.isFinal && team.cause.expectsReply && !team.hasAnswered),
    },
    task.owed,
    config.reasoning.maxIterations ?? team.kit.limits.modelTurns,
    member.messages,
  );
};
