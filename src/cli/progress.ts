import type { OnProgress } from "../server/admin/backup/index.js";

/** Shows progress as one line that is rewritten in a terminal, and a line every two seconds in a log. */
export function progressPrinter(): OnProgress {
  const { isTTY } = process.stdout;
  const everyMs = isTTY ? 100 : 2000;
  let [shownAt, shown] = [-Infinity, ""];
  return (step, done, all) => {
    const isLast = done === all;
    if (!isLast && performance.now() - shownAt < everyMs) return;
    const line = `${step}: ${done.toLocaleString("en")} of ${all.toLocaleString("en")} rows (${Math.floor((100 * done) / (all || 1))}%)`;
    if (line !== shown) process.stdout.write(isTTY ? `\r${line}${isLast ? "\n" : ""}` : `${line}\n`);
    [shownAt, shown] = [performance.now(), line];
  };
}
