import { setTimeout as sleep } from "node:timers/promises";
import type { Octokit } from "@octokit/rest";
import { CLOCK_MARGIN_MS, providerTime, type WatchContext } from "../../src/plugin/index.js";
import { appClient, isApp, repoClient, splitRepo, unlessRefused } from "./api.js";

const EVERY_MS = 10 * 60_000;
/** GitHub redelivers nothing older. */
export const REDELIVERY_WINDOW_MS = 3 * 24 * 3_600_000;
const MAX_ATTEMPTS = 5;
const MAX_PAGES = 30;

interface Attempt {
  id: number | bigint;
  guid: string;
  status_code: number;
  delivered_at: string;
}

/** `route` lists a webhook's deliveries, newest first. */
async function redeliverFailures(context: WatchContext, client: Octokit, route: string): Promise<void> {
  const attemptsByEvent = new Map<string, Attempt[]>();
  let pages = 0;
  for await (const { data, headers } of client.paginate.iterator<Attempt>(`GET ${route}`, {
    per_page: 100,
  })) {
    const oldest = providerTime(context, headers.date) - REDELIVERY_WINDOW_MS + CLOCK_MARGIN_MS;
    const isRecent = ({ delivered_at }: Attempt): boolean => Date.parse(delivered_at) > oldest;
    for (const attempt of data.filter(isRecent))
      attemptsByEvent.set(attempt.guid, [...(attemptsByEvent.get(attempt.guid) ?? []), attempt]);
    if (!data.every(isRecent) || ++pages === MAX_PAGES) break;
  }
  for (const attempts of [...attemptsByEvent.values()].reverse()) {
    // A 400 or a 413 would only be refused again. A proxy's 404 and our own 401 can be mended.
    const wasMissed = attempts.every(
      ({ status_code: code }) => (code < 200 || code >= 300) && code !== 400 && code !== 413,
    );
    if (wasMissed && attempts.length < MAX_ATTEMPTS)
      await client.request(`POST ${route}/${attempts[0]?.id}/attempts`);
  }
}

async function sweep(context: WatchContext): Promise<void> {
  const tasks = (await context.notes()).map((note) => async () => {
    const [name = "", hook] = note.split(" ");
    const { owner, repo } = splitRepo(name);
    await redeliverFailures(
      context,
      await repoClient(context, { repo: name }),
      `/repos/${owner}/${repo}/hooks/${Number(hook)}/deliveries`,
    );
  });
  if (isApp(context))
    tasks.push(async () => redeliverFailures(context, await appClient(context), "/app/hook/deliveries"));
  // A token that may not manage webhooks is a choice, and `doctor` mentions it.
  for (const task of tasks) await unlessRefused(task());
}

/** GitHub never retries, so at each start and from then on we ask it for what failed. Repeats are de-duplicated. */
export async function askForMissedEvents(context: WatchContext): Promise<void> {
  for (;;) {
    await sweep(context);
    await sleep(EVERY_MS, undefined, { signal: context.signal });
  }
}
