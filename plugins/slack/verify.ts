// The verifier alone: Bolt's index would load Express and cost 400 ms at every start.
import { verifySlackRequest } from "@slack/bolt/dist/receivers/verify-request.js";
import {
  formFields,
  type InboundRequest,
  isForm,
  type ProviderContext,
  requireSecret,
  timeOfDay,
  type Verdict,
} from "../../src/plugin/index.js";

const WINDOW_SECONDS = 300;

export function verify(request: InboundRequest, context: ProviderContext): Verdict {
  const body = request.body.toString();
  if (isForm(request) && "ssl_check" in formFields(body)) return "probe";

  const signature = request.headers["x-slack-signature"];
  const timestamp = Number(request.headers["x-slack-request-timestamp"]);
  if (!signature || !Number.isFinite(timestamp))
    return { rejected: "The request has no Slack signature or timestamp." };
  // Bolt refuses old timestamps only.
  const now = timeOfDay(context);
  if (Math.abs(now / 1000 - timestamp) > WINDOW_SECONDS) {
    return {
      rejected:
        "The request's timestamp is more than 5 minutes off. It is a replay, or the clock of the gateway's database is wrong.",
    };
  }
  const signingSecret = requireSecret(context, "SLACK_SIGNING_SECRET");
  try {
    verifySlackRequest({
      signingSecret,
      nowMilliseconds: now,
      body,
      headers: { "x-slack-signature": signature, "x-slack-request-timestamp": timestamp },
    });
    return "verified";
  } catch {
    return {
      rejected: "The signature does not match. Check that SLACK_SIGNING_SECRET is this app's Signing Secret.",
    };
  }
}
