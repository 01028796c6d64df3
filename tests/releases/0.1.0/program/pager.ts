// A channel of a user's own, written against release 0.1.0. It must compile and work unedited.
import {
  failureOfStatus,
  hmacSha256,
  jsonRequest,
  type Plugin,
  ProviderError,
  parseRetryAfter,
  requireSecret,
  type Send,
  type SentMessage,
  type Simulator,
  safeEqual,
  splitText,
  toolDefiner,
  toPlainText,
  validate,
} from "swarmlord-gateway/plugin";
import { z } from "zod";

interface Options {
  rooms: string[];
}

interface Target {
  room: string;
}

interface Payload extends Target {
  text: string;
}

const SECRET = "the-pager-signing-secret";
const page = z.object({ id: z.string(), room: z.string(), from: z.string(), text: z.string() });
const tool = toolDefiner<Target, Payload>();

function sendsOf(text: string, room = "lobby"): Send<Payload>[] {
  return splitText(toPlainText(text), 40).map((part) => ({
    destination: room,
    text: part,
    payload: { room, text: part },
  }));
}

async function simulate(baseUrl: string): Promise<Simulator> {
  const sent: SentMessage[] = [];
  const ids = new Set<string>();
  let pages = 0;
  return {
    environment: { PAGER_SECRET: SECRET, PAGER_API_URL: baseUrl },
    sent,
    isSend: (request) => request.method === "PUT",
    async handle(request) {
      if (request.method === "GET") return new Response(null, { status: ids.has(request.url) ? 200 : 404 });
      const { room, text } = (await request.json()) as Payload;
      ids.add(request.url);
      sent.push({ destination: room, text });
      return new Response("ok");
    },
    message: (text, where) =>
      jsonRequest({ id: `${++pages}`, room: where?.conversation ?? "ops", from: "Sam", text }),
    sign: ({ body }) => ({ "x-signature": hmacSha256(SECRET, body).toString("hex") }),
  };
}

export const pager: Plugin<Options, Target, Payload> = {
  name: "pager",
  secrets: { PAGER_SECRET: { description: "the signing secret", verifies: true } },
  skill: () => "Pages are short.",
  simulate,
  trigger: {
    options: z.object({ rooms: z.array(z.string()).default([]) }),
    events: ["page"],
    bodySize: "chat",
    claims: { option: "rooms", of: ({ rooms }) => rooms },
    normalizeSender: (sender) => sender.toLowerCase(),
    defaultPrompt: () => "{{event.from}}: {{event.text}}",
    verify(request, context) {
      const expected = hmacSha256(requireSecret(context, "PAGER_SECRET"), request.body).toString("hex");
      return safeEqual(request.headers["x-signature"], expected)
        ? "verified"
        : { rejected: "Check PAGER_SECRET." };
    },
    parse(request, context) {
      const event = validate(page, context.parseJson(request.body.toString()), "The page");
      const listener = context.route([event.room]);
      if (!listener) return { ignore: "Nobody is in that room.", name: "page" };
      return {
        agent: listener.agent,
        ack: { status: 202 },
        event: {
          name: "page",
          sender: event.from,
          summary: event.text,
          dedupeKeys: [event.id],
          conversation: event.room,
          variables: { event },
          replyTo: { destination: event.room, target: { room: event.room }, output: "reply" },
        },
      };
    },
    enrich: async (_event, { isFirst }) => (isFirst ? { background: "This room is new." } : {}),
  },
  tools: [
    tool({
      name: "pager_room",
      description: "Names the room.",
      scope: "read",
      input: z.object({}),
      read: async (_input, { target }) => target?.room,
    }),
    tool({
      name: "pager_post",
      description: "Posts in the room.",
      scope: "write",
      sends: "message",
      input: z.object({ text: z.string() }),
      plan: ({ text }, { target }) => sendsOf(text, target?.room),
    }),
  ],
  outputs: {
    reply: { config: z.object({}), plan: (text, _config, { target }) => sendsOf(text, target?.room) },
  },
  transport: {
    async send(payload, context) {
      const url = `${context.setting("PAGER_API_URL")}/messages/${context.deliveryId}`;
      const response = await context.fetch(url, { method: "PUT", body: JSON.stringify(payload) });
      await response.text();
      if (response.ok) return { id: context.deliveryId };
      const wait = parseRetryAfter(response.headers.get("retry-after"));
      throw new ProviderError(
        `The pager answered ${response.status}.`,
        failureOfStatus(response.status),
        wait,
      );
    },
    async find(_payload, context) {
      const response = await context.fetch(
        `${context.setting("PAGER_API_URL")}/messages/${context.deliveryId}`,
      );
      await response.text();
      return response.ok ? { id: context.deliveryId } : "resend";
    },
  },
};
