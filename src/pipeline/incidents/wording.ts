// An incident in plain words. docs/runbook.md has the same causes at more length.

import type { LeftOutReason, TroubleCause } from "../../api-types/incidents.js";
import { readCause } from "../records/trouble-causes.js";

type Wording = [summary: string, fix: string];

const IF_MISADDRESSED =
  "That sends to the same address. If it was wrong, deploy the right one and use `swarmlord events rerun` instead.";

/** By kind and error class. `SUBJECT` and `RETRY` are filled in, and `other` stands for any class that is not named. */
export const WORDINGS: Record<TroubleCause["kind"], Record<string, Wording> & { other: Wording }> = {
  model: {
    passing: [
      "The model SUBJECT is down, or is limiting requests.",
      "Waiting runs go on by themselves when it answers. To move them sooner, deploy the agent with another model. If it answers others, one request is at fault, and `swarmlord cancel` ends its run. For runs that have given up, RETRY.",
    ],
    credentials: [
      "The key of the model SUBJECT is missing or refused, or its account has no credit.",
      "Store a working key with `swarmlord secret put`, or add credit. Then RETRY.",
    ],
    context: [
      "Requests are too large for the model SUBJECT.",
      "Deploy shorter instructions, or a model with a larger context. Then RETRY.",
    ],
    refused_content: [
      "The model SUBJECT, or its filter, would not answer some messages.",
      "If it was right to refuse, DISMISS. Otherwise deploy another model, and then RETRY.",
    ],
    other: [
      "The model SUBJECT refuses the agent's requests.",
      "Check the model's id and `modelOptions`, and deploy. Then RETRY.",
    ],
  },
  delivery: {
    credentials: [
      "Sends to SUBJECT fail, because its credentials are missing or refused.",
      "Store working ones with `swarmlord secret put`. Then RETRY.",
    ],
    rate_limited: [
      "Sends to SUBJECT are held up by its rate limit.",
      "They go out by themselves once it allows. If this lasts, send less or have the limit raised. For any that were given up, RETRY.",
    ],
    unavailable: [
      "Sends to SUBJECT do not get through: it cannot be reached, or answers with errors.",
      "They go out by themselves once it is back. To try now, RETRY. If one payload is at fault, `swarmlord deliveries drop` gives it up.",
    ],
    not_found: [
      "The address of some sends to SUBJECT is not found.",
      `Check that the receiver is deployed. Then RETRY. ${IF_MISADDRESSED}`,
    ],
    unknown: [
      "It is not known whether some sends to SUBJECT arrived, so they were not repeated.",
      "Look for each where it was sent. Use `swarmlord deliveries retry` on those that are missing, and then DISMISS.",
    ],
    window_closed: [
      "WhatsApp refused some sends of SUBJECT, because their recipients had not written for 24 hours.",
      "Give the output a template, with content_sid. For someone who has written since, RETRY.",
    ],
    undelivered: [
      "Some sends to SUBJECT were accepted, and then reported not to have arrived.",
      "Mend what the report names. Then RETRY.",
    ],
    not_planned: [
      "An output to SUBJECT could not be turned into a request.",
      "Mend the output or its secret. Then RETRY, which reruns the events that have had no answer at all. For the rest, DISMISS.",
    ],
    held_back: [
      "The gateway held back some sends to SUBJECT.",
      "To send them all the same, RETRY. Otherwise DISMISS.",
    ],
    no_plugin: [
      "No running node has the plugin SUBJECT.",
      "Start a node that has it. The sends then go out by themselves.",
    ],
    other: [
      "Some sends to SUBJECT are refused.",
      `Mend what the error names. Then RETRY. ${IF_MISADDRESSED}`,
    ],
  },
  run: {
    timed_out: [
      "Runs of SUBJECT take longer than they may.",
      "Raise the agent's `timeout` or mend the slow tool, and deploy. Then RETRY.",
    ],
    turn_limit: [
      "Runs of SUBJECT use up their model turns.",
      "Raise `reasoning.maxIterations` or mend the instructions, and deploy. Then RETRY.",
    ],
    limit_reached: [
      "Runs of SUBJECT were stopped by its limit on tokens or cost.",
      "Raise `rateLimit`, or wait until it has room again. Then RETRY.",
    ],
    crashed: [
      "Runs of SUBJECT were given up, because their node died each time.",
      "Find the cause in the node's log, and mend it. Then RETRY.",
    ],
    remote_failed: ["A remote agent that SUBJECT calls is failing.", "When it works again, RETRY."],
    other: ["Runs of SUBJECT fail.", "Mend what the error names, and deploy. Then RETRY."],
  },
  agent: {
    other: [
      "No running node can load the agent SUBJECT.",
      "Start a node that has its tools and plugins, or deploy or roll back to a revision that loads. Its work then goes on by itself.",
    ],
  },
};

export function describeIncident({ id, cause }: { id: string; cause: string }): {
  summary: string;
  fix: string;
} {
  const { kind, subject, errorClass } = readCause(cause);
  const wordings = WORDINGS[kind];
  const [summary, fix] = (Object.hasOwn(wordings, errorClass) && wordings[errorClass]) || wordings.other;
  return {
    summary: summary.replace("SUBJECT", () => subject),
    fix: fix.replace(/RETRY|DISMISS/g, (verb) => `run \`swarmlord incidents ${verb.toLowerCase()} ${id}\``),
  };
}

export const WHY_LEFT_OUT: Record<LeftOutReason, string> = {
  unknown:
    "The outcome is unknown, so it may have arrived. If it has not, `swarmlord deliveries retry` sends it.",
  opted_out: "The person has opted out.",
  replaced: "A tool's send, for which the final text or a later send of the same run stands in.",
  stale: "An apology, a notice or news of an alert that is stale by now, or a send of a cancelled run.",
  answered: "Another send of the same run has been sent again, and has answered the person.",
  under_way:
    "Its run, a rerun or another send is under way, and will answer the person. A paused agent must be resumed first.",
  run_failed:
    "A tool's send in a run that failed. Retry that run's incident first, since its rerun gives the answer.",
  not_planned: "It never became a request, and a rerun would repeat what else its run has sent.",
  agent_removed: "Its agent has been removed.",
  caller_told:
    "Its caller was told that it failed, and may ask again. If not, `swarmlord events rerun` runs it.",
  later_tick: "A later tick of the schedule has taken its place.",
  asked_again: "The person has since asked the same again.",
  before_upgrade:
    "It failed before the upgrade, and may have been dealt with. It can still be retried on its own.",
};
