import { z } from "zod";
import { bareNumber } from "./addresses.js";

export const DEFAULT_MAX_PARTS = 5;

export const phoneOptions = z.object({
  numbers: z
    .array(z.string().min(1))
    .optional()
    .describe("The numbers of yours that this agent answers. Without it: the rest."),
  maxParts: z
    .int()
    .positive()
    .default(DEFAULT_MAX_PARTS)
    .describe("The most messages that one reply is split into."),
  maxRepliesPerHour: z
    .int()
    .positive()
    .default(30)
    .describe("For each contact. It stops two auto-responders from running up a bill."),
});

export type PhoneOptions = z.output<typeof phoneOptions>;

/** For a trigger that has `polling`. */
export const polledPhoneOptions = phoneOptions.extend({
  receive: z
    .enum(["webhook", "poll"])
    .optional()
    .describe('With "poll", messages are read from the provider, so the gateway needs no public address.'),
});

export type PolledPhoneOptions = z.output<typeof polledPhoneOptions>;

export const phoneClaims = {
  option: "numbers",
  of: ({ numbers = [] }: PhoneOptions): string[] => numbers.map(bareNumber),
};
