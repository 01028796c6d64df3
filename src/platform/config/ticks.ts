import { Cron } from "croner";

export interface Timetable {
  cron: string;
  timezone: string;
}

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

/** How far the zone's clocks are ahead of UTC at a moment. */
function offsetAt(time: number, timeZone: string): number {
  const wall = new Date(time).toLocaleString("sv", { timeZone }).replace(" ", "T");
  return Date.parse(`${wall}Z`) - Math.floor(time / 1000) * 1000;
}

/**
 * The first tick after a moment. When clocks go back, a time of day happens once, at its first occurrence, while
 * a schedule for every hour keeps its pace. When they jump, a time that is skipped comes after the jump.
 */
export function nextTick({ cron, timezone }: Timetable, after: Date): Date | undefined {
  // The pattern is matched against wall-clock times written as UTC, and the zone is applied here.
  const pattern = new Cron(cron, { utcOffset: 0 });
  const fields = cron.trim().split(/\s+/);
  const isEveryHour = fields.at(-4) === "*" || cron === "@hourly";
  const from = after.getTime();
  const nearby = new Set([from - DAY_MS, from, from + DAY_MS].map((time) => offsetAt(time, timezone)));

  const ticks = [...nearby].flatMap((offset) => {
    for (let wall = pattern.nextRun(new Date(from + offset)); wall; wall = pattern.nextRun(wall)) {
      const time = wall.getTime();
      const [before = 0, later = 0] = [time - DAY_MS, time + DAY_MS].map((moment) =>
        offsetAt(moment, timezone),
      );
      const real = [...new Set([before, later])]
        .map((each) => time - each)
        .filter((moment) => moment + offsetAt(moment, timezone) === time);
      const moments = real.length === 0 ? [time - before] : isEveryHour ? real : real.slice(0, 1);
      const tick = moments.find((moment) => moment > from);
      if (tick) return tick;
    }
    return [];
  });
  return ticks.length > 0 ? new Date(Math.min(...ticks)) : undefined;
}

export function nextTicks(timetable: Timetable, after: Date, count: number): Date[] {
  const first = count > 0 ? nextTick(timetable, after) : undefined;
  return first ? [first, ...nextTicks(timetable, first, count - 1)] : [];
}

/** The latest tick from `due`, which is one, up to `now`. It looks near `now` first, since `due` may be long ago. */
export function latestTick(timetable: Timetable, due: Date, now: Date): Date {
  for (let span = 2000; ; span *= 4) {
    const start = new Date(Math.max(due.getTime(), now.getTime() - span));
    let latest: Date | undefined;
    for (let tick = nextTick(timetable, start); tick && tick <= now; tick = nextTick(timetable, tick))
      latest = tick;
    if (latest || start <= due) return latest ?? due;
  }
}

export function formatTick(tick: Date, timeZone: string): string {
  return `${tick.toLocaleString("sv", { timeZone })} ${timeZone}`;
}
