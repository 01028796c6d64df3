// Small real tasks that show whether a model can do what agents need of it. They go the way that a run's turns go.

import { messageOf } from "../../plugin/index.js";
import { type Message, textOf, toolCallsOf } from "../messages.js";
import type { ModelRequest, ModelTurn } from "./call-model.js";

export type Trial = "answer" | "tool call" | "picture";

/** `doubt` is set when the vendor took the request, and the answer does not show that the model understood it. */
export type TrialOutcome = { problem: string } | { doubt?: string };

type Ask = (request: Pick<ModelRequest, "messages" | "tools">) => Promise<ModelTurn>;

/** A red square of 64 by 64 pixels, since some hosts refuse smaller pictures. */
export const TRIAL_PICTURE = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAAS0lEQVR42u3PQQkAAAgAsetfWiP4FgYrsKZeS0BAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEDgsqnc8OJg6Ln3AAAAAElFTkSuQmCC",
  "base64",
);

const LOOK_UP = {
  type: "function",
  name: "look_up_code",
  description: "Gives the code of a parcel.",
  inputSchema: { type: "object", properties: { parcel: { type: "string" } }, required: ["parcel"] },
} satisfies ModelRequest["tools"][number];

function doubtUnless(expected: RegExp, { message }: ModelTurn): TrialOutcome {
  return expected.test(textOf(message))
    ? {}
    : { doubt: `it answered ${JSON.stringify(textOf(message).slice(0, 80))}` };
}

const TRIALS: Record<Trial, (ask: Ask, model: string) => Promise<TrialOutcome>> = {
  answer: (ask) =>
    ask({ messages: [{ role: "user", text: "Reply with the word OK." }], tools: [] }).then(() => ({})),

  /** The second turn matters as much as the first, since that is where a signature has to come back. */
  async "tool call"(ask, model) {
    const messages: Message[] = [
      { role: "user", text: "Call look_up_code for the parcel A1, and tell me the code." },
    ];
    const { message } = await ask({ messages, tools: [LOOK_UP] });
    const results = toolCallsOf(message).map(({ id, name }) => ({
      id,
      name,
      output: "The code is 4711.",
      isError: false,
    }));
    if (results.length === 0) return { problem: `The model ${model} called no tool when it was told to.` };
    const second = await ask({
      messages: [...messages, message, { role: "tool", results }],
      tools: [LOOK_UP],
    });
    const { unsigned, plain } = second.message.repairs ?? {};
    return unsigned || plain
      ? { doubt: "it took the result only without its own reasoning or call" }
      : doubtUnless(/4711/, second);
  },

  async picture(ask, model) {
    const file = { name: "square.png", mediaType: "image/png", size: TRIAL_PICTURE.length, hash: "trial" };
    const turn = await ask({
      messages: [{ role: "user", text: "Which colour is this picture? Answer in one word.", files: [file] }],
      tools: [],
    });
    return turn.message.repairs?.files
      ? { problem: `The model ${model} refused a picture.` }
      : doubtUnless(/\bred\b/i, turn);
  },
};

export function runTrial(trial: Trial, model: string, ask: Ask): Promise<TrialOutcome> {
  return TRIALS[trial](ask, model).catch((error: unknown) => ({ problem: messageOf(error) }));
}
