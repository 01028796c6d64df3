// When a vendor shuts a model down. OpenAI and OpenRouter say so in their lists of models. For the others there are only
// their pages on deprecations, and what those said is written down here.

import { z } from "zod";
import { withDeadline } from "../../../platform/deadline.js";
import type { Target } from "./target.js";
import type { Access } from "./vendor.js";

const DAY_MS = 86_400_000;
const WARN_WITHIN_MS = 90 * DAY_MS;
/** A deploy waits for the list, and goes on without it. */
const LIST_DEADLINE = { ms: 3000, reason: () => new Error("The list of models did not come.") };

/** By vendor and id, as the vendor spells it. The clouds have schedules of their own, which are not known here. */
const ANNOUNCED: [RegExp, date: string, successor?: string][] = [
  [/^openai\/gpt-5-mini(-2025-08-07)?$/, "2026-12-11", "openai/gpt-6.1-terra"],
  [/^openai\/gpt-5-nano(-2025-08-07)?$/, "2026-12-11", "openai/gpt-6-luna"],
  [/^openai\/(gpt-5(-2025-08-07)?|o3(-2025-04-16)?)$/, "2026-12-11"],
  [/^openai\/(whisper-1$|gpt-4o(-mini)?-transcribe)/, "2027-02-26", "openai/gpt-transcribe"],
  [/^anthropic\/claude-3[-.]5-sonnet/, "2025-10-28"],
  [/^anthropic\/claude-3[-.](7-sonnet|5-haiku)/, "2026-02-19"],
  [/^anthropic\/claude-(opus|sonnet)-4(-0|-20250514)?$/, "2026-06-15"],
  [/^anthropic\/claude-opus-4[-.]1(-20250805)?$/, "2026-08-05"],
  [/^google\/gemini-3-pro-preview$/, "2026-03-09", "google/gemini-3.1-pro-preview"],
  [/^google\/gemini-2\.0-flash(-001)?$/, "2026-06-01"],
];

/** Of the vendors that have a list of models, and transcribe. */
export const OWN_ADDRESSES: Partial<Record<Target["provider"], string>> = {
  openai: "https://api.openai.com/v1",
  openrouter: "https://openrouter.ai/api/v1",
};

const day = z
  .union([z.string(), z.number().transform((seconds) => seconds * 1000)])
  .pipe(z.coerce.date())
  .nullish()
  .catch(null);
const modelList = z.object({
  data: z.array(z.object({ id: z.string(), shutdown_date: day, expiration_date: day })),
});

export class Retirements {
  /** What each vendor's list said when it was last read, by id. */
  private readonly listed = new Map<string, Map<string, Date>>();

  /** Reads a vendor's list, if it has one. A list that cannot be had changes nothing. */
  async refresh(
    provider: Target["provider"],
    { apiKey, baseURL = OWN_ADDRESSES[provider], fetch }: Access,
  ): Promise<void> {
    if (!OWN_ADDRESSES[provider]) return;
    const list = await withDeadline(LIST_DEADLINE, async (signal) => {
      const response = await fetch(`${baseURL?.replace(/\/+$/, "")}/models`, {
        headers: { authorization: `Bearer ${apiKey}` },
        signal,
      });
      return modelList.parse(await response.json());
    }).catch(() => undefined);
    const dated = list?.data.flatMap(({ id, shutdown_date, expiration_date }) => {
      const date = shutdown_date ?? expiration_date;
      return date ? [[id, date] as const] : [];
    });
    if (dated) this.listed.set(provider, new Map(dated));
  }

  /** Undefined unless the model has been shut down, or soon will be. */
  warningFor({ name, provider, id }: Target, now: Date): string | undefined {
    const ownName = provider === "openrouter" ? id : `${provider}/${id}`;
    // OpenRouter may still have Claude from a cloud, so only what OpenAI and Google announce holds there too.
    const isAnnounced = provider !== "openrouter" || !id.startsWith("anthropic/");
    const [, announced, successor] =
      (isAnnounced && ANNOUNCED.find(([pattern]) => pattern.test(ownName))) || [];
    const date = this.listed.get(provider)?.get(id) ?? (announced ? new Date(announced) : undefined);
    if (!date || date.getTime() - now.getTime() > WARN_WITHIN_MS) return undefined;
    const when = `${date <= now ? "was" : "will be"} shut down on ${date.toISOString().slice(0, 10)}`;
    return `The model ${name} ${when}: choose another${successor ? `, such as ${successor}` : ""}.`;
  }
}
