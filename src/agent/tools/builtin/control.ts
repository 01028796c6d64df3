import { z } from "zod";
import { agentsAbove } from "../../../platform/config/permissions.js";
import { InputError } from "../../../plugin/index.js";
import { alertReport } from "../../alert-report.js";
import { HANDOVER } from "../../state.js";
import { ROOT } from "../../workspace/index.js";
import { builtIn } from "../tool.js";

// Tools that steer the run itself. All are signals, so calling one after a reply does not cause a second answer.

const stay_silent = builtIn({
  description: "Ends your turn without sending a final message. Call it when no reply is needed.",
  isSignal: true,
  input: z.object({}),
  call: async () => ({ output: "No final message is sent.", finalText: "" }),
});

const exit_loop = builtIn({
  description: "Ends the task now, because it is done.",
  isSignal: true,
  input: z.object({ message: z.string().default("").describe("Your final message.") }),
  call: async ({ message }) => ({ output: "The task has ended.", finalText: message }),
});

const escalate = builtIn({
  description: "Ends the task and flags it for a person, because you cannot or should not finish it.",
  isSignal: true,
  input: z.object({
    reason: z.string().min(1),
    message: z.string().optional().describe("Your final message. Default: the reason."),
  }),
  call: async ({ reason, message }) => ({
    output: "It is flagged.",
    finalText: message ?? reason,
    warning: `The agent escalated: ${reason}`,
  }),
});

const load_skill = builtIn({
  description: "Loads the full instructions of one of your skills.",
  isSignal: true,
  input: z.object({ name: z.string() }),
  async call({ name }, { revision: { skills } }) {
    const skill = skills.find((candidate) => candidate.name === name);
    if (!skill) throw new InputError(`Your skills are: ${skills.map((other) => other.name).join(", ")}.`);
    return { output: `${skill.text}\n\nThis skill's files are in ${ROOT}/${skill.folder}.` };
  },
});

const set_state = builtIn({
  description: "Remembers a value that your instructions use. An empty value forgets it.",
  isSignal: true,
  input: z.object({
    key: z
      .string()
      .regex(/^(\w+:)?[A-Za-z_][\w.-]{0,99}$/)
      .describe('"name" for this conversation, "user:name" for this person, "temp:name" for this run.'),
    value: z.union([z.string().max(10_000), z.number(), z.boolean()]),
  }),
  async call({ key, value }, { stateOwners, revision: { config } }) {
    const prefix = key.slice(0, key.indexOf(":") + 1);
    if (prefix !== "" && prefix !== "user:" && prefix !== "temp:")
      throw new InputError(
        "You can set conversation, user: and temp: values. Only the operator sets app: values.",
      );
    // Or a model could pass the conversation to a child that it may not transfer to.
    if (key === HANDOVER && [config, ...agentsAbove(config)].some(({ subAgents }) => subAgents.length > 0))
      throw new InputError(`The gateway keeps a value of its own under "${HANDOVER}". Choose another key.`);
    return {
      output: "Remembered.",
      state: [{ owner: stateOwners[prefix], name: key.slice(prefix.length), value: String(value) }],
    };
  },
});

/** Reports are read from the journal when the run completes, so a failed run changes no alert. */
const report_alert = builtIn({
  description:
    "Reports the state of one thing that you check. Call it for each, every run, whether it is firing or ok. People are told only of changes.",
  isSignal: true,
  input: alertReport,
  call: async () => ({ output: "Recorded. Your final message is not delivered." }),
});

export const controlTools = { stay_silent, exit_loop, escalate, load_skill, set_state, report_alert };
