import { z } from "zod";

/** The group of guests and of people from other organisations. It needs no members. */
export const EXTERNAL = "external";

export const permissionSchema = z.record(z.string().min(1), z.enum(["allow", "ask", "deny"])).default({});

const group = z.strictObject({
  members: z
    .array(z.string().trim().min(1))
    .default([])
    .describe('Each is "provider:id". A bare id belongs to the trigger\'s provider, or else to api.'),
  permission: permissionSchema.describe("For these people, it takes the place of what the agent's says."),
});

// A name begins with a letter, since JavaScript moves keys that are numbers to the front and the order matters.
const groupName = z
  .string()
  .regex(/^[A-Za-z][\w-]*$/, "begin a group's name with a letter, and use letters, digits, - and _");

export const peopleSchema = z
  .record(groupName, group, {
    error: (issue) => (issue.code === "invalid_key" ? issue.issues[0]?.message : undefined),
  })
  .describe("Groups, by name. The first that a person is in decides what tools may do for them.");

export type Group = z.output<typeof group>;
