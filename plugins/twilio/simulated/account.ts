import { bareNumber } from "../../../src/plugin/index.js";
import { refusal } from "./answers.js";

export interface SimulatedNumber {
  sid: string;
  phone_number: string;
  sms_url: string;
  sms_application_sid?: string;
}

interface Sender {
  sid: string;
  sender_id: string;
  webhook: { callback_url?: string; callback_method?: string };
}

interface Service {
  sid: string;
  friendly_name: string;
  inbound_request_url?: string;
  use_inbound_webhook_on_number?: boolean;
  /** The SIDs of its numbers and senders. */
  members: string[];
}

function page(key: string, items: object[]): Response {
  return Response.json({ [key]: items, meta: { key, next_page_url: null } });
}

/** The numbers, WhatsApp senders and Messaging Services of the simulated account. */
export class SimulatedAccount {
  readonly numbers: SimulatedNumber[] = [];
  readonly senders: Sender[] = [];
  readonly services: Service[] = [];

  owns(address: string): boolean {
    const isSender = this.senders.some(({ sender_id }) => sender_id === address);
    return isSender || this.numbers.some(({ phone_number }) => phone_number === bareNumber(address));
  }

  addNumber(address: string): void {
    const phone_number = bareNumber(address);
    if (!this.owns(phone_number))
      this.numbers.push({ sid: `PN${this.numbers.length}`, phone_number, sms_url: "" });
  }

  addSender(sender_id: string): Sender {
    const sender = { sid: `XE${this.senders.length}`, sender_id, webhook: {} };
    this.senders.push(sender);
    return sender;
  }

  /** `resource` is the path without the account and the extension. */
  async handle(resource: string, request: Request): Promise<Response> {
    const query = new URL(request.url).searchParams;
    // `PhoneNumber` matches any part of a number. Source: the IncomingPhoneNumber resource.
    if (resource === "IncomingPhoneNumbers") {
      const matches = this.numbers.filter(({ phone_number }) =>
        phone_number.includes(query.get("PhoneNumber") ?? ""),
      );
      return Response.json({ incoming_phone_numbers: matches, next_page_uri: null });
    }
    const number = this.numbers.find(({ sid }) => resource === `IncomingPhoneNumbers/${sid}`);
    if (number)
      return Response.json(
        Object.assign(number, { sms_url: new URLSearchParams(await request.text()).get("SmsUrl") }),
      );

    if (resource === "/messaging/v1/Services") return page("services", this.services);
    const [, serviceSid, kind] =
      /^\/messaging\/v1\/Services\/(\w+)\/(PhoneNumbers|ChannelSenders)$/.exec(resource) ?? [];
    const members = this.services.find(({ sid }) => sid === serviceSid)?.members.map((sid) => ({ sid }));
    if (members) return page(kind === "PhoneNumbers" ? "phone_numbers" : "senders", members);

    // The list needs a channel, and an update is JSON with names in snake case. Source: the Senders API, in twilio-node.
    if (resource === "/messaging/v2/Channels/Senders")
      return query.get("Channel")
        ? page("senders", this.senders)
        : refusal(400, 20001, "Channel is required");
    const sender = this.senders.find(({ sid }) => resource === `/messaging/v2/Channels/Senders/${sid}`);
    if (!sender) return refusal(404, 20404, "Not found");
    if (request.headers.get("content-type") !== "application/json")
      return refusal(415, 20422, "Unsupported media type");
    const { webhook } = (await request.json()) as Partial<Sender>;
    if (webhook?.callback_url === undefined) return refusal(400, 63100, "Validation error");
    return Response.json(Object.assign(sender, { webhook }), { status: 202 });
  }
}
