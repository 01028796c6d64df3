import { z } from "zod";

const text = z.string().nullish();

const installation = z.looseObject({
  team_id: text,
  enterprise_id: text,
  is_enterprise_install: z.boolean().nullish(),
  user_id: text,
  is_bot: z.boolean().nullish(),
});

export const envelope = z.looseObject({
  type: z.string(),
  challenge: z.string().optional(),
  team_id: text,
  enterprise_id: text,
  api_app_id: text,
  is_ext_shared_channel: z.boolean().nullish(),
  authorizations: z.array(installation).nullish(),
  event: z.looseObject({ type: z.string(), subtype: text }).optional(),
});

export const message = z.looseObject({
  type: z.string(),
  subtype: text,
  channel: z.string(),
  channel_type: text,
  ts: z.string(),
  thread_ts: text,
  parent_user_id: text,
  user: text,
  team: text,
  user_team: text,
  bot_id: text,
  app_id: text,
  text,
  files: z
    .array(
      z.looseObject({ id: text, name: text, mimetype: text, url_private_download: text, url_private: text }),
    )
    .nullish(),
});

export type Installation = z.output<typeof installation>;
export type Envelope = z.output<typeof envelope>;
export type SlackMessage = z.output<typeof message>;
