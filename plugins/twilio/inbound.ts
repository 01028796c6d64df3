import { z } from "zod";
import {
  CARRIER_WORDS,
  formFields,
  type InboundRequest,
  isForm,
  type OptOutFlag,
  type OptOutWords,
  type Parsed,
  type PhoneOptions,
  type PhoneTarget,
  phoneDestination,
  receiveText,
  type TriggerContext,
  validate,
} from "../../src/plugin/index.js";
import { reportOf } from "./reports.js";

/** Anything else would be texted to the sender, or logged by Twilio as an error. */
const ack = { contentType: "text/xml", body: "<Response/>" };
const MAX_MEDIA = 10;

const TOLL_FREE = /^\+18(00|33|44|55|66|77|88)\d{7}$/;
/** What WhatsApp gives in place of a number that is hidden: a country's code, a dot, and letters and digits. */
const HIDDEN_NUMBER = /^whatsapp:[A-Z]{2}\.[\w.]+$/;
const FLAGS: Record<string, OptOutFlag> = { STOP: "stop", START: "start", HELP: "help" };

function optOutWordsOf(line: string): OptOutWords {
  // Twilio acts on no word there, and "cancel" or "end" is as likely to be about an order.
  if (/^(whatsapp|messenger):/.test(line))
    return {
      stop: [],
      ownStop: ["stop", "stopall", "unsubscribe", "optout", "opt out"],
      start: ["start", "unstop"],
    };
  return TOLL_FREE.test(line) ? { ...CARRIER_WORDS, start: ["start", "unstop"] } : CARRIER_WORDS;
}

function fieldsOf(request: InboundRequest, context: TriggerContext): unknown {
  return isForm(request) ? formFields(request.body.toString()) : context.parseJson(request.body.toString());
}

const incoming = z.looseObject({
  MessageSid: z.string(),
  From: z.string(),
  To: z.string(),
  Body: z.string().default(""),
  MessageStatus: z.string().optional(),
  ProfileName: z.string().optional().catch(undefined),
});

function lastingIdOf({ From, ExternalUserId }: z.output<typeof incoming>): string | undefined {
  if (!From.startsWith("whatsapp:")) return undefined;
  const given = ExternalUserId ? `whatsapp:${String(ExternalUserId).replace(/^whatsapp:/, "")}` : "";
  return [given, From].find((id) => HIDDEN_NUMBER.test(id));
}

export async function parse(
  request: InboundRequest,
  context: TriggerContext<PhoneOptions>,
): Promise<Parsed<PhoneTarget>> {
  const form = validate(incoming, fieldsOf(request, context), "The Twilio message");
  const { MessageSid: id, MessageStatus: status, From: from, To: to, Body: body } = form;
  if (status && status !== "received") {
    const destination = phoneDestination({ contact: to, line: from });
    const report = { ...reportOf(id, status, form.ErrorCode), destination };
    return { ignore: "It is a status report, not a message.", name: "status", report, ack };
  }

  const count = Math.min(Number(form.NumMedia) || 0, MAX_MEDIA);
  const media = Array.from({ length: count }, (_, n) => ({
    url: form[`MediaUrl${n}`],
    content_type: form[`MediaContentType${n}`],
  }));
  const parsed = await receiveText<PhoneTarget>(
    {
      id,
      name: "incoming_message",
      from,
      to,
      body,
      senderName: form.ProfileName,
      variables: { event: { ...form, from, to, body, media } },
      lastingId: lastingIdOf(form),
      optOutWords: optOutWordsOf(to),
      optOutFlag: FLAGS[String(form.OptOutType).toUpperCase()],
      targetFor: (target) => target,
      output: "sms",
      plan: (text, { contact, line }) => [
        { destination: "", text, payload: { to: contact, from: line, body: text } },
      ],
    },
    context.secret("TWILIO_PHONE_NUMBER"),
    context,
  );
  return { ...parsed, ack };
}
