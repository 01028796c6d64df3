import { expect, test } from "vitest";
import { userProject } from "../support/user-project.js";

// `same` compiles only for exactly that type, so neither `unknown` nor `any` gets by.
const SOURCE = `
import { createGateway } from "swarmlord-gateway";
import { definePlugin, duration, outputDefiner, type Plugin, toolDefiner } from "swarmlord-gateway/plugin";
import { checkPlugin } from "swarmlord-gateway/testing";
import { z } from "zod";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<Wanted>(): <Given>(value: Given, ...proof: Same<Given, Wanted> extends true ? [] : [never]) => never;

interface Target { chat: number }
interface Payload { chat: number; text: string }
const toolsElsewhere = [
  toolDefiner<Target, Payload>()({
    name: "c_far", description: "", scope: "read", input: z.object({ far: z.boolean() }),
    read: (input) => same<boolean>()(input.far),
  }),
];
const outputElsewhere = outputDefiner<Target, Payload>()({
  config: z.object({ far: z.boolean() }),
  plan: (_text, config) => same<boolean>()(config.far),
});

const plugin = definePlugin<Target, Payload>()({
  name: "c",
  secrets: {},
  setup: { title: "C", connect: async () => [], check: ({ agents }) => same<number>()(agents[0]!.trigger!.wait) },
  trigger: {
    options: z.object({ wait: duration, chats: z.array(z.string()).default([]) }),
    bodySize: "chat",
    claims: { option: "chats", of: (options) => same<string[]>()(options.chats) },
    defaultPrompt: (options) => same<number>()(options.wait),
    indicate: (target) => same<Target>()(target),
    verify: () => "verified",
    parse: (_request, context) => same<number>()(context.listeners[0]!.options.wait),
    // @ts-expect-error The payload has no text.
    announce: (_moment, { chat }) => [{ destination: "", text: "", payload: { chat } }],
  },
  outputs: {
    message: {
      config: z.object({ chat: z.coerce.number(), silent: z.boolean().optional() }),
      planDocument: (_document, config) => same<boolean | undefined>()(config.silent),
      plan(text, config, { target }) {
        same<Target | undefined>()(target);
        return [{ destination: "", text, payload: { chat: config.chat, text } }];
      },
    },
    pin: { config: z.object({ pin: z.string() }), plan: (_text, config) => same<{ pin: string }>()(config) },
    wrong: {
      config: z.object({ chat: z.string() }),
      // @ts-expect-error The payload's chat is a number.
      plan: (text, config) => [{ destination: "", text, payload: { chat: config.chat, text } }],
    },
    outputElsewhere,
  },
  tools: [
    {
      name: "c_post", description: "", scope: "write", sends: "message", input: z.object({ to: z.number() }),
      plan: (input) => same<{ to: number }>()(input),
    },
    {
      name: "c_read", description: "", scope: "read", input: z.object({ from: z.string() }),
      placeOf: (input) => input.from,
      read: async (input, { target }) => [same<{ from: string }>()(input), same<Target | undefined>()(target)],
    },
    ...toolsElsewhere,
  ],
  places: { ofSend: ({ payload }) => same<Payload>()(payload), ofTarget: (target) => same<Target>()(target) },
  transport: {
    stage: async (payload) => ({ upload: payload.text }),
    send: (_payload, context) => same<{ upload: string } | undefined>()(context.staged),
    find: (payload) => same<Payload>()(payload),
  },
});

export const least = definePlugin()({ ...plugin as Plugin, tools: [], outputs: {} });
export const used = () => [createGateway({ plugins: [plugin, least] }), checkPlugin(plugin)];
// @ts-expect-error The proof itself can fail.
export const proof = (config: unknown) => same<{ pin: string }>()(config);
`;

test("a plugin's options, configs and inputs have the types of their schemas", async () => {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    allowUnreachableCode: true,
    skipLibCheck: true,
    module: "nodenext",
    types: ["node"],
  };
  const project = userProject({ "plugin.ts": SOURCE, "tsconfig.json": { compilerOptions } });
  expect(await project.compile()).toEqual({ code: 0, output: "" });
});
