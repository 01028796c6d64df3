import type { Twilio } from "twilio";
import {
  bareNumber,
  type Finding,
  InputError,
  isOurWebhook,
  isReachable,
  linesPolledBy,
  normalizePhone,
  type PolledPhoneOptions,
  type Setup,
  type SetupContext,
} from "../../src/plugin/index.js";
import { twilioClient } from "./api.js";
import { addressesOf, findLine, type Line, WHATSAPP } from "./lines.js";

/** By default Twilio retries only a failed connection, so a 503 would hold the message up until it is fetched. */
const RETRY_FRAGMENT = "#rc=5&rp=ct,rt,5xx";
const RECONNECT = "Run `swarmlord connect twilio`.";
/** A new number comes with a webhook that answers every text with a notice. */
const DEMO = /^https:\/\/demo\.twilio\.com\//;

function isPolled(
  { agents }: SetupContext<PolledPhoneOptions>,
  address: string,
  ownNumber?: string,
): boolean {
  return agents.some(({ trigger }) => trigger && linesPolledBy(trigger, ownNumber).includes(address));
}

function webhookFindings({ address, url, takenBy }: Line, webhookUrl: string): Finding[] {
  if (takenBy)
    return isOurWebhook(takenBy.url ?? "", webhookUrl)
      ? []
      : [{ problem: takenBy.problem, fix: takenBy.fix }];
  if (url.split("#")[0] !== webhookUrl)
    return [{ problem: `The webhook of ${address} points elsewhere.`, fix: RECONNECT }];
  return url.includes("5xx")
    ? []
    : [
        {
          problem: `Twilio will not retry a message to ${address} while the database is down.`,
          fix: RECONNECT,
        },
      ];
}

function pollingFindings({ address, url, takenBy }: Line, webhookUrl: string): Finding[] {
  const other = takenBy ? takenBy.url : url;
  if (!other || isOurWebhook(other, webhookUrl)) return [];
  const fix = DEMO.test(other)
    ? RECONNECT
    : "Remove that webhook in Twilio's console, or poll another number.";
  return [
    {
      problem: `${address} is polled and also has a webhook elsewhere, so its texts may be answered twice.`,
      fix,
    },
  ];
}

async function findingsFor(
  client: Twilio,
  address: string,
  polls: boolean,
  webhookUrl: string,
): Promise<Finding[]> {
  const line = await findLine(client, address);
  if (line) return (polls ? pollingFindings : webhookFindings)(line, webhookUrl);
  // The WhatsApp sandbox is in no list, and can still be polled.
  if (polls && address.startsWith(WHATSAPP)) return [];
  return [{ problem: `The Twilio account has no number ${address}.`, fix: RECONNECT }];
}

/** An address as it was written, or else the WhatsApp sender or the number that the account has in its place. */
function addressAmong(choices: string[], written: string): string {
  const [address, bare] = [normalizePhone(written), bareNumber(written)];
  return [address, WHATSAPP + bare].find((each) => choices.includes(each)) ?? address;
}

export const setup: Setup<PolledPhoneOptions> = {
  title: "Twilio",
  inputs: { number: "the phone number to connect, or a WhatsApp sender as whatsapp:+1…" },
  addressInput: "number",
  addresses: async (context) => addressesOf(await twilioClient(context)),

  async connect(context) {
    const { webhookUrl } = context;
    const client = await twilioClient(context);
    const choices = await addressesOf(client);
    if (choices.length === 0)
      throw new InputError("This Twilio account has no phone number. Buy one, then connect again.");
    const wanted = addressAmong(choices, context.input("number", choices));
    // Release 0.1.0 took "whatsapp:+1…" for the number itself.
    const address = choices.includes(wanted) ? wanted : bareNumber(wanted);
    const line = await findLine(client, address);
    if (!line) throw new InputError(`The account has no number ${wanted}. It has ${choices.join(", ")}.`);

    // Stored first, so that a message which arrives at once can be verified.
    const ownNumber = context.secret("TWILIO_PHONE_NUMBER") ?? address;
    await context.store({ TWILIO_PHONE_NUMBER: ownNumber });
    const polls = isPolled(context, address, ownNumber);
    if (!polls) await line.setWebhook(webhookUrl + RETRY_FRAGMENT);
    else if (DEMO.test(line.url)) await line.setWebhook("");
    const findings = await findingsFor(client, address, polls, webhookUrl);
    return [
      polls
        ? `Messages to ${address} are polled, so it needs no webhook.`
        : `Messages to ${address} now go to ${webhookUrl}`,
      ...(address === wanted
        ? []
        : [`The account has no WhatsApp sender ${wanted}, so only its SMS is connected.`]),
      ...(polls || isReachable(webhookUrl)
        ? []
        : [
            'Twilio cannot reach that URL. Set SWARMLORD_PUBLIC_URL and connect again, or give the trigger "receive": "poll".',
          ]),
      ...findings.map(({ problem, fix }) => `${problem} ${fix}`),
    ];
  },

  async check(context) {
    const client = await twilioClient(context);
    const choices = await addressesOf(client);
    const ownNumber = context.secret("TWILIO_PHONE_NUMBER");
    const written = context.agents.flatMap(({ trigger }) =>
      trigger ? (trigger.numbers ?? ownNumber ?? []) : [],
    );
    const findings: Finding[] = [];
    for (const number of written.map(normalizePhone)) {
      const polls = isPolled(context, number, ownNumber);
      const address = addressAmong(choices, number);
      if (polls && address !== number)
        findings.push({
          problem: `${number} is only a WhatsApp sender, so polling finds nothing.`,
          fix: `Write it as ${address}.`,
        });
      // A sender that is in no list, such as the sandbox, is checked as the number that it stands on.
      else
        findings.push(
          ...(await findingsFor(
            client,
            polls || choices.includes(address) ? address : bareNumber(address),
            polls,
            context.webhookUrl,
          )),
        );
    }
    return findings;
  },
};
