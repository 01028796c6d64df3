// The account's numbers and WhatsApp senders, and where Twilio sends what each receives.

import type { Twilio } from "twilio";
import { ProviderError } from "../../src/plugin/index.js";

export const WHATSAPP = "whatsapp:";

export interface Line {
  address: string;
  /** Its own webhook. Empty if it has none. */
  url: string;
  /** What takes its messages in place of that webhook, and where that sends them if it is known. */
  takenBy?: { problem: string; fix: string; url?: string };
  setWebhook(url: string): Promise<unknown>;
}

/** An account that has never used a product may answer 404 for it. */
async function orNone<T>(listing: Promise<T[]>): Promise<T[]> {
  return listing.catch((error: unknown) => {
    if (error instanceof ProviderError && error.errorClass === "not_found") return [];
    throw error;
  });
}

/** A Messaging Service takes over its members' webhooks unless it is told not to. */
async function serviceOver(client: Twilio, sid: string, address: string): Promise<Line["takenBy"]> {
  for (const service of await orNone(client.messaging.v1.services.list({ pageSize: 1000 }))) {
    if (service.useInboundWebhookOnNumber) continue;
    const members: { sid: string }[] = address.startsWith(WHATSAPP)
      ? await orNone(service.channelSenders().list({ pageSize: 1000 }))
      : await service.phoneNumbers().list({ pageSize: 1000 });
    if (members.some((member) => member.sid === sid))
      return {
        problem: `The Messaging Service ${service.friendlyName} takes the messages of ${address}.`,
        fix: "Set it to defer to the sender's webhook.",
        url: service.inboundRequestUrl ?? "",
      };
  }
  return undefined;
}

function whatsAppSenders(client: Twilio): ReturnType<Twilio["messaging"]["v2"]["channelsSenders"]["list"]> {
  return orNone(client.messaging.v2.channelsSenders.list({ channel: "whatsapp", pageSize: 1000 }));
}

/** Every number, and every WhatsApp sender with its prefix. */
export async function addressesOf(client: Twilio): Promise<string[]> {
  const numbers = await client.incomingPhoneNumbers.list({ pageSize: 1000 });
  // An SMS account must not be kept from connecting by a product that it may have no right to.
  const senders = await whatsAppSenders(client).catch(() => []);
  return [
    ...numbers.map(({ phoneNumber }) => phoneNumber),
    ...senders.flatMap(({ senderId }) => senderId ?? []),
  ];
}

async function findSender(client: Twilio, address: string): Promise<Line | undefined> {
  const sender = (await whatsAppSenders(client)).find(({ senderId }) => senderId === address);
  if (!sender?.sid) return undefined;
  const { sid } = sender;
  return {
    address,
    url: sender.webhook?.callbackUrl ?? "",
    takenBy: await serviceOver(client, sid, address),
    // The SDK sends this object as it is, and the API's names are not those of the SDK's types.
    setWebhook: (url) =>
      client.messaging.v2
        .channelsSenders(sid)
        .update({ webhook: { callback_url: url, callback_method: "POST" } as object }),
  };
}

async function findNumber(client: Twilio, address: string): Promise<Line | undefined> {
  const matches = await client.incomingPhoneNumbers.list({ phoneNumber: address, pageSize: 1000 });
  const number = matches.find(({ phoneNumber }) => phoneNumber === address);
  if (!number) return undefined;
  const app = {
    problem: `${address} has a TwiML app, so Twilio ignores its webhook.`,
    fix: "Remove the app from the number.",
  };
  return {
    address,
    url: number.smsUrl ?? "",
    takenBy: (await serviceOver(client, number.sid, address)) ?? (number.smsApplicationSid ? app : undefined),
    setWebhook: (smsUrl) => client.incomingPhoneNumbers(number.sid).update({ smsUrl, smsMethod: "POST" }),
  };
}

export function findLine(client: Twilio, address: string): Promise<Line | undefined> {
  return address.startsWith(WHATSAPP) ? findSender(client, address) : findNumber(client, address);
}
