// The date stands at the start of a run's own message. In the system prompt it would change every request from its
// first lines on, and so defeat the vendor's cache.

import type { AgentConfig } from "../../platform/config/agent-schema.js";

const OPENING = "[Date and time: ";

/** Making a format takes longer than a run's other work. */
const formats = new Map<string, Intl.DateTimeFormat>();

function formatFor(timeZone: string): Intl.DateTimeFormat {
  const twoDigits = { month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit" } as const;
  const format =
    formats.get(timeZone) ??
    new Intl.DateTimeFormat("en-US", {
      ...twoDigits,
      timeZone,
      weekday: "long",
      year: "numeric",
      hourCycle: "h23",
      timeZoneName: "longOffset",
    });
  formats.set(timeZone, format);
  return format;
}

/** As in "[Date and time: Monday 2027-03-01 09:30, Europe/Berlin (UTC+01:00)]". */
export function dateLine(
  now: Date,
  { timezone, schedule }: Pick<AgentConfig, "timezone" | "schedule">,
): string {
  const zone = timezone ?? schedule?.timezone ?? "UTC";
  const parts = formatFor(zone).formatToParts(now);
  const {
    weekday,
    year,
    month,
    day,
    hour,
    minute,
    timeZoneName = "",
  } = Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  const offset = zone === "UTC" ? "" : ` (${timeZoneName.replace("GMT", "UTC")})`;
  return `${OPENING}${weekday} ${year}-${month}-${day} ${hour}:${minute}, ${zone}${offset}]`;
}

/** A message as it was before the date was put in front of it. */
export function withoutDate(text: string): string {
  return text.startsWith(OPENING) ? text.replace(/^.*\]\n\n/, "") : text;
}
