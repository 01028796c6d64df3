// Sendblue's word on a message that it has queued.

import { z } from "zod";
import {
  type DeliveryReport,
  type InboundRequest,
  InputError,
  type SendContext,
  validate,
} from "../../src/plugin/index.js";
import { type Answer, callSendblue, hasFailed, isOptOut } from "./api.js";

const STATUS_UNKNOWN = 10002;

export function reportOf(
  id: string,
  message: Answer & { date_updated?: unknown; was_downgraded?: unknown },
): DeliveryReport {
  const { status: state = "unknown", error_code: code, error_message, error_reason, date_updated } = message;
  const time = Date.parse(String(date_updated));
  const report = { id, state, at: Number.isNaN(time) ? undefined : new Date(time) };
  // A message that went by SMS after iMessage had failed may still carry that error, and gets no further than `SENT`.
  if (["DELIVERED", "READ"].includes(state)) return { ...report, isFinal: true };
  if (state === "SENT") return { ...report, isFinal: message.was_downgraded === true };
  if (!hasFailed(message)) return report;
  const isDoubtful = Number(code) === STATUS_UNKNOWN;
  const why = [code && `error ${code}`, error_message || error_reason].filter(Boolean).join(": ");
  const failure = `Sendblue reports it ${state}${why && `, with ${why.replace(/\.$/, "")}`}.${isDoubtful ? " It may have arrived." : ""}`;
  return {
    ...report,
    failure,
    isDoubtful,
    isFinal: !isDoubtful,
    errorClass: isOptOut(message) ? "opted_out" : undefined,
  };
}

const callback = z.looseObject({ message_handle: z.string().min(1), status: z.string() });

/** The callback may carry no secret, so its signed URL is the proof. */
export async function readReport(request: InboundRequest): Promise<DeliveryReport> {
  let body: unknown;
  try {
    body = JSON.parse(request.body.toString());
  } catch {
    throw new InputError("The status report is not JSON.");
  }
  const message = validate(callback, body, "The status report");
  return reportOf(message.message_handle, message);
}

export async function askReport(handle: string, context: SendContext): Promise<DeliveryReport> {
  const call = { query: { handle }, config: context.config, isAboutMessage: true };
  return reportOf(handle, await callSendblue<Answer>(context, "status", call));
}
