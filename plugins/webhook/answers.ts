// What the sender is told: at once, when the run ends, or later at its callback.

import {
  type Acknowledgement,
  type Admission,
  httpSend,
  type RunMoment,
  type Send,
  stringifyJson,
  tooManyRequests,
} from "../../src/plugin/index.js";

export interface WebhookTarget {
  callbackUrl: string;
}

export function json(status: number, body: object): Acknowledgement {
  return { status, contentType: "application/json", body: stringifyJson(body) };
}

function endingOf({ status, result, error, agent }: RunMoment): object {
  return status === "completed"
    ? { status, result: result ?? "", agent_name: agent }
    : { status, error, agent_name: agent };
}

export async function acknowledge(
  admission: Admission,
  agent: string,
  waitMs: number,
): Promise<Acknowledgement> {
  if ("ignored" in admission && admission.limited) return tooManyRequests(admission.limited);
  if ("ignored" in admission)
    return json(200, { status: "ignored", reason: admission.ignored, agent_name: agent });
  const ended = waitMs > 0 ? await admission.wait(waitMs) : undefined;
  if (!ended) return json(202, { task_id: admission.runId, status: "accepted", agent_name: agent });
  return ended.status === "completed"
    ? json(200, endingOf(ended))
    : json(500, { task_id: ended.runId, ...endingOf(ended) });
}

export function announce(moment: RunMoment, { callbackUrl: url }: WebhookTarget): Send[] {
  if (moment.status === "started") return [];
  return [
    httpSend(url, {
      url,
      contentType: "application/json",
      body: JSON.stringify({ task_id: moment.runId, ...endingOf(moment) }),
    }),
  ];
}
