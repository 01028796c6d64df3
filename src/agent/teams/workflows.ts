import { parseJson, valueAt } from "../../platform/net/parse-json.js";
import { missedOf } from "../expected-tools.js";
import { Parked } from "../host.js";
import { type Answer, answerOf } from "../loop.js";
import type { AgentType, Member, Task } from "../member.js";

const DEFAULT_ROUNDS = 5;
const LOOP_EXITS = ["exit_loop", "escalate"];

type Done = Answer & { name: string };

/** The task of an agent whose answer is only a step on the way. */
function partOf({ message, previous, signal, isInLoop }: Task): Task {
  return { message, previous, signal, isInLoop, isFinal: false, owed: [] };
}

/** The task, with what the agents before it have said. */
function after(task: Task, done: Done[]): Task {
  const said = done.filter(({ text }) => text);
  const results = said.map(
    ({ name, text }) => `The agent ${name} has answered:\n<answer>\n${text}\n</answer>`,
  );
  const message = { ...task.message, text: [task.message.text, ...results].join("\n\n") };
  return {
    ...task,
    message,
    previous: said.at(-1)?.text ?? task.previous,
    owed: missedOf(
      task.owed,
      done.flatMap(({ calls }) => calls),
    ),
  };
}

/** `last` is the answer, and `all` are everything that was done for it. */
function combined(last: Answer, all: Answer[]): Answer {
  const { text, alreadyAnswered } = last;
  return {
    text,
    alreadyAnswered,
    calls: all.flatMap(({ calls }) => calls),
    warnings: all.flatMap(({ warnings }) => warnings),
  };
}

function exits({ calls }: Answer): boolean {
  return calls.some(({ name, status, isSpent }) => LOOP_EXITS.includes(name) && status === "ok" && !isSpent);
}

export const sequential: AgentType = async (member, task, runChild) => {
  const { subAgents } = member.revision.config;
  const done: Done[] = [];
  for (const [index, name] of subAgents.entries()) {
    const own = index === subAgents.length - 1 ? { ...task, handedOverBy: undefined } : partOf(task);
    const answer = await runChild(member, name, after(own, done), { at: String(index + 1) });
    done.push({ ...answer, name });
    if (exits(answer)) break;
  }
  return combined(done.at(-1) as Done, done);
};

export const parallel: AgentType = async (member, task, runChild) => {
  const { subAgents } = member.revision.config;
  // Every child runs until it ends or is parked, so that none is cut off because another waits or fails.
  const settled = await Promise.allSettled(
    subAgents.map((name, index) => runChild(member, name, partOf(task), { at: String(index + 1) })),
  );
  const stops: unknown[] = settled.flatMap((each) => (each.status === "rejected" ? [each.reason] : []));
  if (stops.length > 0)
    throw (
      stops.find((stop) => !(stop instanceof Parked)) ??
      stops.find((stop) => (stop as Parked).waitsFor === "approval") ??
      stops[0]
    );
  const answers = settled.flatMap((each) => (each.status === "fulfilled" ? [each.value] : []));
  const sections = answers.flatMap(({ text, alreadyAnswered }, index) =>
    text && !alreadyAnswered ? `**${subAgents[index]}**\n${text}` : [],
  );
  return combined(answerOf(sections.join("\n\n")), answers);
};

export const loop: AgentType = async (member, task, runChild) => {
  const { subAgents, maxIterations = DEFAULT_ROUNDS } = member.revision.config;
  const brief = "You are one step of a loop. Call exit_loop once the work is good enough.";
  const done: Done[] = [];
  rounds: for (let round = 1; round <= maxIterations; round++) {
    for (const [index, name] of subAgents.entries()) {
      const own = after({ ...partOf(task), isInLoop: true, brief }, done.slice(-subAgents.length));
      const answer = await runChild(member, name, own, { at: `${round}.${index + 1}` });
      done.push({ ...answer, name });
      if (exits(answer)) break rounds;
    }
  }
  const answer = combined(done.findLast(({ text }) => text) ?? answerOf(""), done);
  // The exit is this loop's, and must not end a workflow around it.
  const calls = answer.calls.map((call) => (call.name === "exit_loop" ? { ...call, isSpent: true } : call));
  return { ...answer, calls };
};

/** An answer that cannot be read counts as no, so that a moderator fails closed. */
function verdictIn(member: Member, text: string, field: string): boolean {
  let value: unknown;
  try {
    value = valueAt(parseJson(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1)), field);
  } catch {
    value = undefined;
  }
  if (value === undefined)
    member.team.host.progress.warn(
      `The answer of ${member.revision.config.conditionAgent} had no JSON field "${field}", so it counted as false.`,
    );
  return /^(true|yes|1)$/i.test(String(value));
}

export const conditional: AgentType = async (member, task, runChild) => {
  const { conditionAgent = "", conditionField = "", ...config } = member.revision.config;
  const brief = `Answer with a JSON object whose field "${conditionField}" is true or false.`;
  const judged = await runChild(member, conditionAgent, { ...partOf(task), brief }, { at: "if" });
  const [name, response = ""] = verdictIn(member, judged.text, conditionField)
    ? [config.onTrueAgent, config.onTrueResponse]
    : [config.onFalseAgent, config.onFalseResponse];
  const own = { ...task, handedOverBy: undefined, owed: missedOf(task.owed, judged.calls) };
  const answer = name ? await runChild(member, name, own, { at: "then" }) : answerOf(response);
  return combined(answer, [judged, answer]);
};
