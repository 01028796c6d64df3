import type { MessageInstance } from "twilio/lib/rest/api/v2010/account/message.js";
import {
  formRequest,
  isOurWebhook,
  looksLikeOptOut,
  type PolledPhoneOptions,
  type Polling,
  type ProviderContext,
  polledLines,
  timeOfDay,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { twilioClient } from "./api.js";
import { mediaOf } from "./enrich.js";
import { findLine } from "./lines.js";

/** A look that goes back further than this is after downtime, and reads the largest pages that there are. */
const USUAL_LOOK_MS = 15 * 60_000;

/** A message that is not whole after this long is taken as it is. */
const RECEIVING_MS = 60_000;

interface Page {
  instances: MessageInstance[];
  nextPage(): Promise<Page> | undefined;
}

function timeOf({ dateSent, dateCreated }: MessageInstance): Date {
  return dateSent ?? dateCreated;
}

/** One that is `receiving` still lacks parts. It is left for a later look, and so is whatever its sender wrote next. */
function whole(oldestFirst: MessageInstance[], now: number): MessageInstance[] {
  const waitedFor = new Set<string>();
  return oldestFirst.filter((message) => {
    if (message.status === "receiving" && Math.abs(now - timeOf(message).getTime()) < RECEIVING_MS)
      waitedFor.add(message.from);
    return !waitedFor.has(message.from);
  });
}

/** The list has no more than this of what a webhook says. */
async function asWebhook(message: MessageInstance, context: ProviderContext): Promise<UnsignedRequest> {
  const { sid, accountSid, from, to, body, numMedia, messagingServiceSid } = message;
  const client = await twilioClient(context);
  // A failure here must not hold up the line, so what is missing is looked for again when the run starts.
  const media = Number(numMedia) > 0 ? await mediaOf(sid, context).catch(() => []) : [];
  return formRequest({
    MessageSid: sid,
    AccountSid: accountSid ?? client.accountSid,
    ...(messagingServiceSid && { MessagingServiceSid: messagingServiceSid }),
    From: from,
    To: to,
    Body: body ?? "",
    NumMedia: String(Number(numMedia) || 0),
    ...Object.fromEntries(
      media.flatMap((item, n) => [
        [`MediaUrl${n}`, item.url],
        [`MediaContentType${n}`, item.content_type],
      ]),
    ),
  });
}

export const polling: Polling<PolledPhoneOptions> = {
  polledLines: (context) => polledLines(context, context.secret("TWILIO_PHONE_NUMBER")),

  async whyNotOurs(address, context) {
    const line = await findLine(await twilioClient(context), address);
    if (!line) return `Twilio does not list ${address} among the account's numbers and senders.`;
    const { takenBy, url } = line;
    if (takenBy) return isOurWebhook(takenBy.url ?? "", context.webhookUrl) ? undefined : takenBy.problem;
    return url && !isOurWebhook(url, context.webhookUrl)
      ? `The webhook of ${address} points elsewhere.`
      : undefined;
  },

  // Twilio's filter by date is in whole days, and it has none for direction. So this reads from the newest backwards.
  async list(to, since, context) {
    const client = await twilioClient(context);
    const pageSize = timeOfDay(context) - since.getTime() > USUAL_LOOK_MS ? 1000 : 50;
    const newestFirst: MessageInstance[] = [];
    let page: Page | undefined = await client.messages.page({ to, pageSize });
    while (page) {
      newestFirst.push(...page.instances.filter(({ direction }) => direction === "inbound"));
      const hasOlder: boolean = page.instances.some(({ dateSent }) => dateSent && dateSent < since);
      page = hasOlder ? undefined : await page.nextPage();
    }
    return whole(newestFirst.reverse(), timeOfDay(context)).map((message) => ({
      key: message.sid,
      at: timeOf(message),
      mayOptOut: looksLikeOptOut(message.body),
      request: () => asWebhook(message, context),
    }));
  },
};
