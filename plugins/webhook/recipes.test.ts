// Each config is read from docs/webhooks.md, and each request is signed here or by its vendor's library.

import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { expect, test } from "vitest";
import { database, dump, heldTurn, postJson, start } from "../../tests/support/gateway.js";

const SECRET = `whsec_${btoa("a secret of twenty-four b")}`;
const page = readFileSync("docs/webhooks.md", "utf8");
const recipes = Object.fromEntries(
  [...page.matchAll(/^### (\w+)\n\n```jsonc\n([\s\S]*?)```/gm)].map(([, name, text]) => [name, text]),
);
const mac = (secret, body, encoding = "hex") => createHmac("sha256", secret).update(body).digest(encoding);
/** A retry is signed anew, later. */
const secondsAt = (attempt) => Math.floor(Date.now() / 1000) - 60 + attempt * 30;

/** `body` and `headers` make the nth event, on one of its attempts. */
const VENDORS = {
  // developer.pagerduty.com, "Verifying Signatures" and "Webhook Behavior". Two secrets are in use during a rotation.
  PagerDuty: {
    says: "from PagerDuty (incident.triggered)",
    body: (n) => ({
      event: {
        id: `01DEN${n}`,
        event_type: "incident.triggered",
        resource_type: "incident",
        occurred_at: "2026-03-02T18:45:22.169Z",
        data: { id: "PGR0VU2", type: "incident", status: "triggered", title: "Checkout is down" },
      },
    }),
    headers: (body, secret, n) => ({
      "user-agent": "PagerDuty-Webhook/V3.0",
      "x-webhook-subscription": "PXZ1ABC",
      "x-webhook-id": `7c1f-${n}`,
      "x-pagerduty-signature": `v1=${mac("the old one", body)},v1=${mac(secret, body)}`,
    }),
  },
  Svix: {
    says: '"type":"user.created"',
    body: (n) => ({ type: "user.created", object: "event", data: { id: `user_${n}` } }),
    headers: (body, secret, n, attempt) => {
      const time = secondsAt(attempt);
      return {
        "svix-id": `msg_${n}`,
        "svix-timestamp": `${time}`,
        "svix-signature": `v1,b2xk ${new Webhook(secret).sign(`msg_${n}`, new Date(time * 1000), body)}`,
      };
    },
  },
  // docs.sentry.io/integrations/integration-platform/webhooks. Its app_platform_event.py draws each Request-ID anew.
  Sentry: {
    says: "from Sentry (issue.created)",
    body: (n) => ({
      action: "created",
      installation: { uuid: "a8e5d37a" },
      data: { issue: { id: `117082${n}`, title: "TypeError: cart is undefined", level: "error" } },
      actor: { type: "application", id: "sentry", name: "Sentry" },
    }),
    headers: (body, secret, n, attempt) => ({
      "request-id": `f3b2${n}${attempt}`,
      "sentry-hook-resource": "issue",
      "sentry-hook-timestamp": `${secondsAt(attempt)}`,
      "sentry-hook-signature": mac(secret, body),
    }),
  },
  // Idempotency-Key stays the same in a retry: gitlab.com/gitlab-org/gitlab/-/merge_requests/160952.
  GitLab: {
    says: "from GitLab (Merge Request Hook)",
    body: (n) => ({
      object_kind: "merge_request",
      event_type: "merge_request",
      user: { username: "kim" },
      project: { id: 15, path_with_namespace: "acme/shop" },
      object_attributes: { iid: n, action: "open", title: "Add a cart" },
    }),
    headers: (_, secret, n, attempt) => ({
      "x-gitlab-event": "Merge Request Hook",
      "x-gitlab-event-uuid": `13792a34-${n}`,
      "x-gitlab-webhook-uuid": `02affd2d-${n}-${attempt}`,
      "idempotency-key": `908a6d9e-${n}`,
      "x-gitlab-token": secret,
    }),
  },
  Stripe: {
    says: '"type":"invoice.payment_failed"',
    body: (n, attempt) => ({
      id: `evt_${n}`,
      object: "event",
      data: { object: { id: "in_1", object: "invoice", amount_due: 4900 } },
      pending_webhooks: 2 - attempt,
      type: "invoice.payment_failed",
    }),
    headers: (payload, secret, _, attempt) => ({
      "stripe-signature": Stripe.webhooks.generateTestHeaderString({
        payload,
        secret,
        timestamp: secondsAt(attempt),
      }),
    }),
  },
  // shopify.dev, "Deliver webhooks through HTTPS".
  Shopify: {
    says: 'from Shopify (orders/cancelled) with this body:\n\n{"id":820982911946154501,',
    body: (n) =>
      `{"id":82098291194615450${n},"name":"#9999","cancel_reason":"customer","total_price":"403.00"}`,
    headers: (body, secret, n) => ({
      "x-shopify-topic": "orders/cancelled",
      "x-shopify-shop-domain": "acme.myshopify.com",
      "x-shopify-webhook-id": `b54557e4-${n}`,
      "x-shopify-hmac-sha256": mac(secret, body, "base64"),
    }),
  },
  // prometheus.io, <webhook_config>. A retry has the same body and no id: github.com/prometheus/alertmanager/issues/2286.
  Alertmanager: {
    says: "from Alertmanager (firing)",
    body: (n, attempt) => ({
      receiver: "agent",
      status: "firing",
      alerts: [
        {
          status: "firing",
          labels: { alertname: "DiskFull", instance: "db1" },
          startsAt: `2026-03-0${n}T10:00:00Z`,
          endsAt: "0001-01-01T00:00:00Z",
          fingerprint: "c4a7e1f09b2d3a58",
        },
      ],
      externalURL: `http://alertmanager-${attempt}:9093`,
      version: "4",
      groupKey: '{}:{alertname="DiskFull"}',
      truncatedAlerts: 0,
    }),
    headers: (_, secret, n) => ({
      "user-agent": "Alertmanager/0.28.1",
      authorization: n === 1 ? `Bearer ${secret}` : `Basic ${btoa(`alertmanager:${secret}`)}`,
    }),
  },
};

test("the page has a recipe for each vendor, and no other", () => {
  expect(Object.keys(recipes)).toEqual(Object.keys(VENDORS));
});

test.each(Object.entries(VENDORS))("the recipe for %s", async (name, vendor) => {
  const gateway = await start({ env: { [/secrets\.(\w+)/.exec(recipes[name])[1]]: SECRET } });
  const { warnings } = await gateway.deployFiles({ "swarmlord.jsonc": Buffer.from(recipes[name]) });
  expect(warnings).toEqual([]);
  const send = async (n, attempt, secret = SECRET) => {
    const given = vendor.body(n, attempt);
    const body = typeof given === "string" ? given : JSON.stringify(given);
    const response = await postJson(gateway.webhookUrl, body, vendor.headers(body, secret, n, attempt));
    return { ...(await response.json()), status: response.status };
  };
  const held = heldTurn();
  gateway.model.script(held.turn, "ok");

  const first = await send(1, 0);
  expect(first.status).toBe(202);
  // A request that waited for its run would be answered with 202 too, after its timeout.
  expect([...(await database(gateway)`select awaited_for_ms from swarmlord.runs`)]).toEqual([
    { awaited_for_ms: 0 },
  ]);
  expect(await send(1, 1)).toEqual(first);
  expect((await send(2, 0, `whsec_${btoa("someone else's secret")}`)).status).toBe(401);
  held.release("ok");
  await gateway.settle();
  expect(gateway.model.calls.map(({ prompt }) => prompt)).toEqual([expect.stringContaining(vendor.says)]);

  expect((await send(2, 0)).task_id).not.toBe(first.task_id);
  await gateway.settle();
  expect(gateway.model.calls).toHaveLength(2);
  expect(await dump(gateway)).not.toMatch(/whsec_|\[secret |Basic /);
});
