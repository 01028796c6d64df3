// The fields of GitHub's events that the plugin decides by.

import { z } from "zod";

/** Payloads differ by event, so a field that has another shape is just absent. */
function lenient<T extends z.ZodType>(schema: T): z.ZodCatch<z.ZodOptional<T>> {
  return schema.optional().catch(undefined);
}

const text = lenient(z.string());
const number = lenient(z.number());
const flag = lenient(z.boolean());

/** An issue, a pull request, a discussion, a comment or a review. */
const written = lenient(
  z.object({
    id: number,
    node_id: text,
    number,
    title: text,
    body: text,
    state: text,
    locked: flag,
    updated_at: text,
    author_association: text,
    user: lenient(z.object({ login: z.string() })),
    head: lenient(z.object({ sha: text })),
    commit_id: text,
    path: text,
    in_reply_to_id: number,
  }),
);

export const payload = z.object({
  action: text,
  ref: text,
  before: text,
  after: text,
  head_commit: lenient(z.object({ id: text })),
  hook_id: number,
  sender: lenient(z.object({ login: z.string(), type: text })),
  repository: lenient(
    z.object({ id: z.number(), full_name: z.string(), default_branch: text, private: flag, archived: flag }),
  ),
  installation: lenient(z.object({ id: z.number() })),
  label: lenient(z.object({ name: z.string() })),
  issue: written,
  pull_request: written,
  discussion: written,
  comment: written,
  review: written,
});

export type Payload = z.output<typeof payload>;
