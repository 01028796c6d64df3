import { z } from "zod";
import {
  failureOfStatus,
  hmacSha256,
  jsonRequest,
  ProviderError,
  requireSecret,
  safeEqual,
  splitText,
  validate,
} from "../../src/plugin/index.js";

const SECRET = "the-chat-signing-secret";
const LONGEST = 4000;
const message = z.object({ id: z.number(), room: z.string(), from: z.string(), text: z.string() });

const sendsOf = (text, room) =>
  splitText(text, LONGEST).map((part) => ({
    destination: `${room}`,
    text: part,
    payload: { room, text: part },
  }));

// It is counted across simulators, since a gateway remembers the ids of one that was replaced.
let messages = 0;

async function simulate(baseUrl) {
  const sent = [];
  const urls = new Set();
  return {
    environment: { CHAT_SECRET: SECRET, CHAT_API_URL: baseUrl },
    sent,
    isSend: (request) => request.method === "POST",
    async handle(request) {
      if (request.method === "GET") return Response.json(urls.has(request.url));
      const { room, text } = await request.json();
      if (text.length > LONGEST) return Response.json({}, { status: 413 });
      urls.add(request.url);
      sent.push({ destination: room, text });
      return Response.json({});
    },
    message: (text, { conversation = "lobby", sender = "sam" } = {}) =>
      jsonRequest({ id: ++messages, room: conversation, from: sender, text }),
    sign: ({ body }) => ({ "x-signature": hmacSha256(SECRET, body).toString("hex") }),
  };
}

const urlOf = (context) => `${context.setting("CHAT_API_URL")}/messages/${context.deliveryId}`;

/** A small, sound channel whose tools do not look at `allowTo`. Tests change parts of it. */
export const chat = {
  name: "chat",
  secrets: { CHAT_SECRET: { description: "the signing secret" } },
  simulate,
  trigger: {
    options: z.object({}),
    bodySize: "chat",
    defaultPrompt: () => "{{event.text}}",
    verify: ({ headers, body }, context) =>
      safeEqual(
        headers["x-signature"],
        hmacSha256(requireSecret(context, "CHAT_SECRET"), body).toString("hex"),
      )
        ? "verified"
        : { rejected: "Check CHAT_SECRET." },
    parse(request, context) {
      const event = validate(message, context.parseJson(request.body.toString()), "The message");
      const { id, room, from, text } = event;
      const replyTo = { destination: room, target: { room }, output: "reply" };
      const about = { name: "message", sender: from, summary: text, dedupeKeys: [`${id}`] };
      return {
        agent: context.listeners[0].agent,
        event: { ...about, conversation: room, variables: { event }, replyTo },
      };
    },
  },
  tools: [
    {
      name: "chat_post",
      description: "Posts in rooms.",
      scope: "write",
      sends: "message",
      input: z.object({ rooms: z.array(z.unknown()) }),
      plan: ({ rooms }) => rooms.flatMap((room) => sendsOf("posted", room)),
    },
  ],
  places: { ofSend: ({ payload }) => payload.room, ofTarget: ({ room }) => room },
  outputs: {
    reply: {
      config: z.object({ room: z.string().optional() }),
      plan: (text, { room }, { target }) => sendsOf(text, room ?? target.room),
    },
  },
  transport: {
    async send(payload, context) {
      const { ok, status } = await context.fetch(urlOf(context), {
        method: "POST",
        body: JSON.stringify(payload),
      });
      if (!ok) throw new ProviderError(`The chat answered ${status}.`, failureOfStatus(status));
      return {};
    },
    find: async (_payload, context) => ((await (await context.fetch(urlOf(context))).json()) ? {} : "resend"),
  },
};
