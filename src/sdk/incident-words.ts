// The sentences about an incident that the CLI and the dashboard share.

import type { IncidentView, Recovery } from "../api-types/incidents.js";

function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

/** Such as "13 deliveries have failed. 9 people are waiting." */
export function describeHarm({ status, kind, count, failed, stuck, people }: IncidentView): string {
  const [one, many] = kind === "delivery" ? ["delivery", "deliveries"] : ["run", "runs"];
  if (status !== "open") return `It had ${counted(count, one, many)}.`;
  return [
    failed > 0 && `${counted(failed, `${one} has`, `${many} have`)} failed.`,
    stuck > 0 && `${counted(stuck, `${one} is`, `${many} are`)} stuck.`,
    people > 0 ? `${counted(people, "person is", "people are")} waiting.` : "No person is waiting.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** Each thing that a retry does, with a heading. Those with nothing in them are left out. */
export function stepsOf({ resend, rerun, hurry }: Recovery): (Recovery["resend"] & { heading: string })[] {
  return [
    {
      ...resend,
      heading: `Send ${counted(resend.count, "delivery", "deliveries")} again, without calling a model`,
    },
    { ...rerun, heading: `Rerun ${counted(rerun.count, "failed run")}, each from its last finished step` },
    { ...hurry, heading: `Try now, for ${hurry.count} that would otherwise wait for a later try` },
  ].filter(({ count }) => count > 0);
}
