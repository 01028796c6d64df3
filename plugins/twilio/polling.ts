import type { MessageInstance } from "twilio/lib/rest/api/v2010/account/message.js";
import {
  formRequest,
  isOurWebhook,
  type ListedMessage,
  type PolledPhoneOptions,
  type Polling,
  type ProviderContext,
  polledLines,
  timeOfDay,
  type UnsignedRequest,
} from "../../src/plugin/index.js";
import { apiUrl, twilioClient } from "./api.js";
import { findLine } from "./lines.js";

/** A look that goes back further than this is after downtime, and reads the largest pages that there are. */
const USUAL_LOOK_MS = 15 * 60_000;

interface Page {
  instances: MessageInstance[];
  nextPage(): Promise<Page> | undefined;
}

function timeOf({ dateSent, dateCreated }: MessageInstance): Date {
  return dateSent ?? dateCreated;
}

/** The list has no more than this of what a webhook says. */
async function asWebhook(message: MessageInstance, context: ProviderContext): Promise<UnsignedRequest> {
  const { sid, accountSid, from, to, body, numMedia, messagingServiceSid } = message;
  const client = await twilioClient(context);
  const media = Number(numMedia) > 0 ? await client.messages(sid).media.list() : [];
  const base = `${apiUrl(context)}/2010-04-01/Accounts/${client.accountSid}/Messages/${sid}/Media`;
  return formRequest({
    MessageSid: sid,
    AccountSid: accountSid ?? client.accountSid,
    ...(messagingServiceSid && { MessagingServiceSid: messagingServiceSid }),
    From: from,
    To: to,
    Body: body ?? "",
    NumMedia: String(media.length),
    ...Object.fromEntries(
      media.flatMap((item, n) => [
        [`MediaUrl${n}`, `${base}/${item.sid}`],
        [`MediaContentType${n}`, item.contentType],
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
    const newestFirst: ListedMessage[] = [];
    let page: Page | undefined = await client.messages.page({
      to,
      pageSize,
    });
    while (page) {
      // One that is `receiving` still lacks parts, and is taken at a later look.
      const received = page.instances.filter(
        ({ direction, status }) => direction === "inbound" && status !== "receiving",
      );
      for (const message of received)
        newestFirst.push({
          key: message.sid,
          at: timeOf(message),
          request: () => asWebhook(message, context),
        });
      const hasOlder: boolean = page.instances.some(({ dateSent }) => dateSent && dateSent < since);
      page = hasOlder ? undefined : await page.nextPage();
    }
    return newestFirst.reverse();
  },
};
