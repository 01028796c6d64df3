// Words a request for approval in the chat that a run came from. A channel may cut or rewrite what it is given, so
// the planned messages are read back, and the request can be approved there only if they hold every argument.

import { approversAt } from "../../platform/config/people.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { ZERO_WIDTH_SPACE } from "../../plugin/index.js";
import { escapeInvisible, escapeUnits } from "../../plugin/invisible.js";
import { marksOf } from "../../plugin/person-marks.js";
import type { Dispatch } from "../delivery/outbox.js";
import { planRemark } from "../delivery/outputs.js";
import type { ActiveRun } from "./active-run.js";

type Needs = Uses<"settings" | "catalog"> & NeedsOf<typeof planRemark>;

export interface ApprovalQuestion {
  tool: string;
  input: unknown;
  prompt: string;
}

export interface ChatRequest {
  /** Undefined if the run came from no chat. */
  dispatch?: Dispatch;
  hasButtons: boolean;
  showsAll: boolean;
}

/** No channel shows this much in its few parts, so it is not even planned. */
const LONGEST_SHOWN = 300_000;
const DOES_NOT_FIT = "Its arguments cannot be shown here in full, so only the operator can approve it.";

/** The arguments as JSON. A backtick could end their code block, so it is always among the `escaped`. */
function asJson(input: unknown, escaped: RegExp): string {
  return escapeInvisible(stringifyJson(input, 2)).replace(escaped, escapeUnits);
}

/** Leaves out what splitting a message, or disarming a mention in it, may add. `asJson` has escaped any real ones. */
function visible(text: string): string {
  return text.replace(/[\s`]+/g, "").replaceAll(ZERO_WIDTH_SPACE, "");
}

/** Where rights differ by person, an approver must know whose request it is. A name could be anyone's, so the id is given. */
function askerLine({ person, keepsPeopleApart }: ActiveRun): string {
  if (!keepsPeopleApart) return "";
  const id = escapeInvisible(person.id).replace(/[`\s]/g, escapeUnits);
  return ` for \`${id}\`${marksOf(person)}`;
}

async function planShowing(
  services: Needs,
  run: ActiveRun,
  { tool, prompt }: ApprovalQuestion,
  code: string,
  json: string,
): Promise<ChatRequest> {
  const { provider, connection, replyTo } = run.cause;
  const details = `\`${tool}\`${askerLine(run)}\n\`\`\`\n${json}\n\`\`\``;
  const hasApprovers = approversAt(provider, run.revision.config, services.catalog.plugins).length > 0;
  const trigger = services.catalog.findPlugin(provider)?.trigger;
  const buttons =
    hasApprovers && replyTo
      ? trigger?.askApproval?.(`${prompt}\n${details}`, code, replyTo.target)
      : undefined;
  const how = hasApprovers
    ? `Reply "approve ${code}" or "deny ${code}".`
    : "The operator has to approve it first.";
  const [dispatch] = buttons
    ? [{ provider, connection, source: "approval", purpose: "notice" as const, sends: buttons }]
    : await planRemark(services, run, `${prompt} ${how}\n${details}`, "approval");
  const sends = dispatch?.sends ?? [];
  const showsAll =
    sends.length <= services.settings.limits.answerParts &&
    visible(sends.map(({ text }) => text).join("")).includes(visible(json));
  return { dispatch, hasButtons: buttons !== undefined, showsAll };
}

export async function planRequest(
  services: Needs,
  run: ActiveRun,
  question: ApprovalQuestion,
  code: string,
): Promise<ChatRequest> {
  // The second try also escapes what channels take for markup, which is harder to read.
  for (const escaped of [/`/g, /[`<*~#]/g]) {
    const json = asJson(question.input, escaped);
    const request = json.length <= LONGEST_SHOWN && (await planShowing(services, run, question, code, json));
    if (request && (request.showsAll || !request.dispatch)) return request;
  }
  const [dispatch] = await planRemark(
    services,
    run,
    `${question.prompt} ${DOES_NOT_FIT}\n\`${question.tool}\``,
    "approval",
  );
  return { dispatch, hasButtons: false, showsAll: false };
}
