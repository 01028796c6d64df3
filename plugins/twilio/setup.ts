import type { Twilio } from "twilio";
import {
  bareNumber,
  type Finding,
  InputError,
  isReachable,
  type PhoneOptions,
  type Setup,
} from "../../src/plugin/index.js";
import { twilioClient } from "./api.js";

type PhoneNumber = Awaited<ReturnType<Twilio["incomingPhoneNumbers"]["list"]>>[number];

/** By default Twilio retries only a failed connection, so a 503 would lose the message. */
const RETRY_FRAGMENT = "#rc=5&rp=ct,rt,5xx";
const RECONNECT = "Run `swarmlord connect twilio`.";

function findingsFor({ phoneNumber, smsUrl, smsApplicationSid }: PhoneNumber, webhookUrl: string): Finding[] {
  if (smsApplicationSid)
    return [
      {
        problem: `${phoneNumber} has a TwiML app, so Twilio ignores its webhook.`,
        fix: "Remove the app from the number.",
      },
    ];
  if (smsUrl?.split("#")[0] !== webhookUrl)
    return [{ problem: `The webhook of ${phoneNumber} points elsewhere.`, fix: RECONNECT }];
  return smsUrl.includes("5xx")
    ? []
    : [
        {
          problem: `Twilio will not retry a message to ${phoneNumber} while the database is down.`,
          fix: RECONNECT,
        },
      ];
}

/** A Messaging Service takes over its numbers' webhooks unless it is told not to. */
async function serviceFindings(client: Twilio, { sid, phoneNumber }: PhoneNumber): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const service of await client.messaging.v1.services.list({ limit: 50 })) {
    const members = service.useInboundWebhookOnNumber
      ? []
      : await service.phoneNumbers().list({ limit: 1000 });
    if (!members.some((member) => member.sid === sid)) continue;
    findings.push({
      problem: `The Messaging Service ${service.friendlyName} takes the messages of ${phoneNumber}.`,
      fix: "Set it to defer to the sender's webhook.",
    });
  }
  return findings;
}

export const setup: Setup<PhoneOptions> = {
  title: "Twilio",
  inputs: { number: "the phone number to connect" },
  addressInput: "number",
  addresses: async (context) =>
    (await (await twilioClient(context)).incomingPhoneNumbers.list({ pageSize: 1000 })).map(
      ({ phoneNumber }) => phoneNumber,
    ),

  async connect(context) {
    const client = await twilioClient(context);
    const numbers = await client.incomingPhoneNumbers.list({ pageSize: 1000 });
    const choices = numbers.map(({ phoneNumber }) => phoneNumber);
    if (choices.length === 0)
      throw new InputError("This Twilio account has no phone number. Buy one, then connect again.");
    const wanted = bareNumber(context.input("number", choices));
    const number = numbers.find(({ phoneNumber }) => phoneNumber === wanted);
    if (!number) throw new InputError(`The account has no number ${wanted}. It has ${choices.join(", ")}.`);

    // Stored first, so that a message which arrives at once can be verified.
    await context.store({ TWILIO_PHONE_NUMBER: context.secret("TWILIO_PHONE_NUMBER") ?? wanted });
    const updated = await client
      .incomingPhoneNumbers(number.sid)
      .update({ smsUrl: context.webhookUrl + RETRY_FRAGMENT, smsMethod: "POST" });
    const findings = [
      ...findingsFor(updated, context.webhookUrl),
      ...(await serviceFindings(client, number).catch(() => [])),
    ];
    return [
      `Messages to ${wanted} now go to ${context.webhookUrl}`,
      ...(isReachable(context.webhookUrl)
        ? []
        : ["Twilio cannot reach that URL. Set SWARMLORD_PUBLIC_URL and connect again."]),
      ...findings.map(({ problem, fix }) => `${problem} ${fix}`),
    ];
  },

  async check(context) {
    const client = await twilioClient(context);
    const numbers = await client.incomingPhoneNumbers.list({ pageSize: 1000 });
    const wanted = context.agents.flatMap(({ trigger }) =>
      trigger ? (trigger.numbers ?? context.secret("TWILIO_PHONE_NUMBER") ?? []) : [],
    );
    const findings: Finding[] = [];
    for (const phone of wanted.map(bareNumber)) {
      const number = numbers.find(({ phoneNumber }) => phoneNumber === phone);
      if (!number) findings.push({ problem: `The Twilio account has no number ${phone}.`, fix: RECONNECT });
      else
        findings.push(
          ...findingsFor(number, context.webhookUrl),
          ...(await serviceFindings(client, number).catch(() => [])),
        );
    }
    return findings;
  },
};
