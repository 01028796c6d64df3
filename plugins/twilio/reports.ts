// Twilio's word on a message that it has accepted.

import { z } from "zod";
import {
  type DeliveryReport,
  formFields,
  type InboundRequest,
  InputError,
  type ProviderContext,
  type SendContext,
  validate,
} from "../../src/plugin/index.js";
import { KNOWN_ERRORS, twilioClient } from "./api.js";
import { verify } from "./signatures.js";

const FAILED = ["undelivered", "failed", "canceled"];
const ARRIVED = ["delivered", "read"];

export function reportOf(id: string, state: string, code: unknown): DeliveryReport {
  if (!FAILED.includes(state)) return { id, state, isFinal: ARRIVED.includes(state) };
  const { meaning, errorClass } = KNOWN_ERRORS[String(code)] ?? {};
  const why = code ? `, with error ${code}${meaning ? `: ${meaning}` : ""}` : "";
  return { id, state, failure: `Twilio reports it ${state}${why}.`, errorClass, isFinal: true };
}

const status = z.object({
  MessageSid: z.string(),
  MessageStatus: z.string(),
  ErrorCode: z.string().optional(),
});

export async function readReport(request: InboundRequest, context: ProviderContext): Promise<DeliveryReport> {
  // An output may carry another account's token, and the report's URL is then its only proof.
  const form = formFields(request.body.toString());
  const isOurAccount =
    context.secret("TWILIO_AUTH_TOKEN") &&
    [undefined, context.secret("TWILIO_ACCOUNT_SID")].includes(form.AccountSid as string);
  const verdict = isOurAccount ? await verify(request, context) : "verified";
  if (typeof verdict === "object") throw new InputError(verdict.rejected, 401);
  const { MessageSid, MessageStatus, ErrorCode } = validate(status, form, "The status report");
  return reportOf(MessageSid, MessageStatus, ErrorCode);
}

export async function askReport(id: string, context: SendContext): Promise<DeliveryReport> {
  const client = await twilioClient(context, context.config);
  const { status, errorCode } = await client.messages(id).fetch();
  return reportOf(id, status, errorCode);
}
