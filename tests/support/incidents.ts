import { expect } from "vitest";
import type { TestGateway } from "../../src/testing/index.js";
import { until } from "./gateway.js";

/** Gives the gateway a token that Slack refuses. Resolves with the way to give it the good one again. */
export async function revokeToken(gateway: TestGateway) {
  const put = (token) => gateway.client.secrets.put("SLACK_BOT_TOKEN", token);
  await put("xoxb-a-revoked-token");
  return () => put(gateway.env.SLACK_BOT_TOKEN);
}

/** Waits for an open incident, and checks that there is no other. */
export async function onlyIncident(gateway: TestGateway) {
  const incidents = await until(async () => {
    const open = await gateway.client.incidents.list();
    return open.length > 0 && open;
  });
  expect(incidents).toHaveLength(1);
  return incidents[0];
}

/** How many members a retry has left out, by reason. */
export const reasons = ({ leftOut }) =>
  Object.fromEntries(leftOut.map(({ reason, count }) => [reason, count]));
