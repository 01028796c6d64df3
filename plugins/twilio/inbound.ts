import { z } from "zod";
import {
  bareNumber,
  type EnrichContext,
  type Enrichment,
  type FileData,
  formFields,
  type InboundRequest,
  InputError,
  isForm,
  lazyImport,
  normalizePhone,
  type Parsed,
  type PhoneOptions,
  type PhoneTarget,
  type ProviderContext,
  phoneDestination,
  replyCap,
  requireSecret,
  screenText,
  type TriggerContext,
  type Variables,
  type Verdict,
  validate,
} from "../../src/plugin/index.js";
import { apiUrl, basicAuth } from "./api.js";

const importWebhooks = lazyImport(() => import("twilio/lib/webhooks/webhooks.js"));

/** Anything else would be texted to the sender, or logged by Twilio as an error. */
const ack = { contentType: "text/xml", body: "<Response/>" };
const MAX_MEDIA = 10;

export async function verify(request: InboundRequest, context: ProviderContext): Promise<Verdict> {
  const signature = request.headers["x-twilio-signature"];
  if (!signature) return { rejected: "The request has no Twilio signature." };
  const { getSignatureAlgorithm, validateRequest, validateRequestWithBody } = await importWebhooks();
  const settings = request.headers["x-twilio-webhooks-signature-settings"];
  const keyName = settings ? "TWILIO_SHARED_KEY" : "TWILIO_AUTH_TOKEN";
  const key = context.secret(keyName);
  const algorithm = getSignatureAlgorithm(settings);
  const body = request.body.toString();
  const matches = (secret: string): boolean =>
    isForm(request)
      ? validateRequest(secret, signature, request.url, formFields(body), algorithm)
      : request.url.includes("bodySHA256=") &&
        validateRequestWithBody(secret, signature, request.url, body, algorithm);
  if (key && ["HMAC_SHA1", "HMAC_SHA256"].includes(algorithm) && matches(key)) return "verified";
  return {
    rejected: `The signature does not match. Check ${keyName}, and that SWARMLORD_PUBLIC_URL is the address that Twilio calls.`,
  };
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
});

export async function parse(
  request: InboundRequest,
  context: TriggerContext<PhoneOptions>,
): Promise<Parsed<PhoneTarget>> {
  const form = validate(incoming, fieldsOf(request, context), "The Twilio message");
  const { From: from, To: to, Body: body } = form;
  const about = { name: "incoming_message", sender: from, summary: body };
  if (form.MessageStatus && form.MessageStatus !== "received")
    return { ignore: "It is a status report, not a message.", name: "status", ack };

  const listener = context.route([bareNumber(to)]);
  if (!listener) return { ...about, ignore: `No agent has ${to} in trigger.numbers.`, ack };
  const { agent, options } = listener;
  const ownNumbers = [
    to,
    context.secret("TWILIO_PHONE_NUMBER") ?? "",
    ...context.listeners.flatMap((other) => other.options.numbers ?? []),
  ];
  if (ownNumbers.map(bareNumber).includes(bareNumber(from)))
    return { ...about, agent, ignore: "It comes from one of our own numbers.", ack };

  const target = { contact: normalizePhone(from), line: normalizePhone(to), maxParts: options.maxParts };
  const conversation = phoneDestination(target);
  const screened = await screenText(body, conversation, listener, context);
  if (screened) return { ...about, ...screened, dedupeKeys: [form.MessageSid], agent, ack };

  const count = Math.min(Number(form.NumMedia) || 0, MAX_MEDIA);
  const media = Array.from({ length: count }, (_, n) => ({
    url: form[`MediaUrl${n}`],
    content_type: form[`MediaContentType${n}`],
  }));
  const variables = { event: { ...form, from, to, body, media } };
  const replyTo = { destination: conversation, target, output: "sms" };
  return {
    agent,
    ack,
    event: {
      ...about,
      dedupeKeys: [form.MessageSid],
      conversation,
      variables,
      replyTo,
      cap: replyCap(options),
    },
  };
}

export async function enrich(
  { variables }: { variables: Variables },
  context: EnrichContext,
): Promise<Enrichment> {
  const { media } = variables.event as { media: { url: string; content_type?: string }[] };
  const trustedBase = apiUrl(context);
  const attachments = media.map(({ url, content_type }, index) => {
    const name = `media-${index + 1}.${content_type?.split(/[/;]/)[1] ?? "bin"}`;
    const download = async (): Promise<FileData> => {
      const isTwilios = new URL(url).origin === new URL(trustedBase).origin;
      const authorization = basicAuth(
        requireSecret(context, "TWILIO_ACCOUNT_SID"),
        requireSecret(context, "TWILIO_AUTH_TOKEN"),
      );
      const file = await context.download(url, {
        trustedBase,
        headers: isTwilios ? { authorization } : undefined,
      });
      return { ...file, name, mediaType: content_type ?? file.mediaType };
    };
    return { name, download };
  });
  return { attachments };
}

const ERROR_MEANINGS: Record<string, string> = {
  30003: "the phone is unreachable",
  30005: "the number is unknown",
  30006: "it is a landline",
  30007: "the carrier filtered it",
  30034: "the sender is not registered for US messaging",
  63016: "WhatsApp's 24-hour window has closed",
};

const status = z.object({
  MessageSid: z.string(),
  MessageStatus: z.string(),
  ErrorCode: z.string().optional(),
});

export async function readReport(
  request: InboundRequest,
  context: ProviderContext,
): Promise<{ id: string; state: string; failure?: string }> {
  // An output may carry another account's token, and the report's URL is then its only proof.
  const form = formFields(request.body.toString());
  const isOurAccount =
    context.secret("TWILIO_AUTH_TOKEN") &&
    [undefined, context.secret("TWILIO_ACCOUNT_SID")].includes(form.AccountSid as string);
  const verdict = isOurAccount ? await verify(request, context) : "verified";
  if (typeof verdict === "object") throw new InputError(verdict.rejected, 401);

  const {
    MessageSid: id,
    MessageStatus: state,
    ErrorCode: code,
  } = validate(status, form, "The status report");
  const why = code ? `, with error ${code}${ERROR_MEANINGS[code] ? `: ${ERROR_MEANINGS[code]}` : ""}` : "";
  return {
    id,
    state,
    failure: ["undelivered", "failed"].includes(state) ? `Twilio reports it ${state}${why}.` : undefined,
  };
}
