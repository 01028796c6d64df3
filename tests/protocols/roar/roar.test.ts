import { once } from "node:events";
import { base58 } from "@scure/base";
import Ajv from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { canonical } from "../../../src/protocols/roar/canonical.js";
import {
  bearer,
  calling,
  dump,
  heldTurn,
  openSocket,
  postJson,
  secondNode,
  until,
} from "../../support/gateway.js";
import {
  conformanceFile,
  envelope,
  hmac,
  isSignedBy,
  needsConformance,
  signedText,
  stranger,
} from "../../support/roar.js";
import { caller, roarBot, SECRET } from "../../support/roar-bot.js";

async function listenTo(gateway, headers, query = "") {
  const response = await fetch(`${gateway.url}/roar/events${query}`, { headers });
  const heard = {
    text: "",
    events: () => [...heard.text.matchAll(/^data: (.*)\n/gm)].map(([, data]) => JSON.parse(data)),
  };
  (async () => {
    for await (const chunk of response.body) heard.text += Buffer.from(chunk);
  })().catch(() => {});
  await until(() => heard.text.includes("connected"));
  return heard;
}

test("a signed delegation gets a signed reply, and a session keeps its memory", async () => {
  const { model, post, signed, ask, card, gateway, get } = await roarBot();
  const message = signed({
    payload: { task: "héllo 😀", files: ["a.py"], ratio: 0.5 },
    context: { session_id: "s" },
  });
  const reply = await (await post(message)).json();
  expect(reply).toMatchObject({
    intent: "respond",
    from: { did: card.did },
    to: { did: caller.did },
    payload: { result: "ok" },
    context: { in_reply_to: message.id, session_id: "s" },
  });
  expect(reply.auth.signature).toBe(hmac(SECRET)(signedText(reply)));
  expect(model.calls[0].prompt).toMatch(/héllo 😀.*a\.py/s);

  await ask({
    intent: "execute",
    context: { session_id: "s" },
    payload: { task: "n", count: 3 },
    encoding: "typescript",
  });
  await ask({ context: { session_id: "s" } }, stranger().identity);
  expect(model.calls.map(({ messages }) => JSON.stringify(messages).includes("héllo"))).toEqual([
    true,
    true,
    false,
  ]);

  await gateway.deploy({ name: "bot", instruction: "New.", roar: {} });
  await gateway.restart();
  expect((await get("card")).identity).toEqual(card.identity);
  const { description, skills, channels, endpoints, declared_capabilities, did, capabilities } = card;
  expect(
    isSignedBy(
      card.public_key,
      canonical({ description, skills, channels, endpoints, declared_capabilities, did, capabilities }),
      card.attestation,
    ),
  ).toBe(true);
  expect(await dump(gateway)).not.toContain('"d":');
});

test("what is wrong is refused, on any node, and starts no run", async () => {
  const { gateway, model, post, signed, card, admin } = await roarBot();
  const first = signed();
  await post(first);
  const update = signed({ intent: "update" });
  await post(update);
  const tampered = { ...signed(), payload: { task: "something else" } };
  for (const [message, status, headers] of [
    [tampered, 401],
    [tampered, 401, admin],
    [{ ...signed(), auth: { signature: "" } }, 401, admin],
    [{ ...signed(), auth: {} }, 401],
    [signed({ age: 310 }), 401],
    [signed({ age: -90 }), 401],
    [signed({ auth: { kid: "unknown" } }), 401],
    [envelope(caller.identity, card.did, caller.sign, { auth: { public_key: caller.key } }), 401],
    [envelope(caller.identity, stranger().did, hmac(SECRET)), 404],
    [signed({ context: { delegation_token: { token_id: "t" } } }), 400],
    [signed({ roar: "2.0" }), 400],
    [signed({ payload: { task: "x".repeat(1_100_000) } }), 413],
    [update, 409],
  ])
    expect((await post(message, headers)).status).toBe(status);
  expect((await postJson(`${(await secondNode(gateway)).url}/roar/message`, first)).status).toBe(409);
  expect((await post({ ...tampered, payload: { task: "go" } })).status).toBe(200);
  expect(model.calls).toHaveLength(2);
});

test("Ed25519 is taken from a pinned key or a listed did:key, and answered in kind", async () => {
  const keyed = stranger();
  const did = `did:key:z${base58.encode(Buffer.from(`ed01${keyed.key}`, "hex"))}`;
  const { post, card } = await roarBot({ roar: { peers: { [caller.did]: caller.key, [did]: true } } });
  const reply = await (await post(envelope(caller.identity, card.did, caller.sign))).json();
  expect(isSignedBy(card.public_key, signedText(reply), reply.auth.signature)).toBe(true);
  expect((await post(envelope({ did }, card.did, keyed.sign))).status).toBe(200);
  expect((await post(envelope({ did }, card.did, hmac(SECRET)))).status).toBe(401);
  expect((await post(envelope({ ...keyed.identity, did: caller.did }, card.did, keyed.sign))).status).toBe(
    401,
  );
});

test("notify does not wait, update reports, ask and respond carry approvals, and discover finds", async () => {
  const { model, ask, post, signed, card } = await roarBot({
    permission: { write: "ask" },
    approvers: [caller.did],
    roar: { capabilities: ["code-review"] },
  });
  const held = heldTurn();
  model.script(held.turn);
  const { task_id } = (await ask({ intent: "notify" })).payload;
  await held.reached;
  expect((await ask({ intent: "update", payload: { task_id } })).payload.status).toBe("running");
  expect((await post(signed({ intent: "update", payload: { task_id } }, stranger().identity))).status).toBe(
    404,
  );
  held.release("noted");
  expect((await ask({ intent: "update", payload: { task_id, wait: true } })).payload.result).toBe("noted");

  model.script(calling("write", { path: "a", content: "b" }), "written");
  const question = await ask();
  expect(question).toMatchObject({ intent: "ask", payload: { tool: "write" } });
  const answer = { intent: "respond", payload: { approved: true }, context: { in_reply_to: question.id } };
  expect((await post(signed(answer, stranger().identity))).status).toBe(403);
  expect((await ask(answer)).payload.result).toBe("written");

  const found = async (capability) =>
    (await ask({ intent: "discover", payload: { capability } })).payload.agents.map(
      ({ identity }) => identity.did,
    );
  expect([await found("review"), await found("cooking")]).toEqual([[card.did], []]);
});

test("the demo dialect works with a key, over HTTP and as deltas, within the rate limit and visibility", async () => {
  const { gateway, model, post, get, signed } = await roarBot({
    rateLimit: { scope: "user", limits: [{ type: "count", window: "hour", limit: 2 }] },
  });
  await gateway.deploy({ name: "hidden", visibility: "private", roar: {} });
  const { key } = await gateway.client.keys.create({ name: "demo" });
  const message = {
    roar: "1.0",
    from: { did: "did:roar:agent:demo" },
    to: "did:roar:agent:bot",
    intent: "execute",
    payload: { task: "hi" },
  };
  expect(await (await post(message, bearer(key))).json()).toMatchObject({
    status: "ok",
    payload: { result: "ok" },
  });
  expect((await post({ ...message, to: "did:roar:agent:hidden" }, bearer(key))).status).toBe(404);
  expect([(await get("agents", {})).agents.length, (await get("agents")).agents.length]).toEqual([0, 1]);

  const { frames, send } = await openSocket(`${gateway.url}/roar/ws`);
  send(signed());
  send({ type: "auth", token: key });
  await until(() => frames.length === 2);
  expect(frames.splice(0)).toMatchObject([
    { intent: "respond", payload: { result: "ok" } },
    { type: "auth_ok" },
  ]);
  model.script({
    pieces: (async function* () {
      yield "one ";
      await until(() => frames.length > 0);
      yield "two";
    })(),
  });
  send(message);
  await until(() => frames.at(-1)?.type === "done");
  expect(frames.map(({ delta }) => delta)).toEqual(["one ", "two", undefined]);
  expect((await post(message, bearer(key))).status).toBe(429);

  const refused = await openSocket(`${gateway.url}/roar/ws`);
  refused.send({ type: "auth", token: "wrong" });
  expect((await once(refused.socket, "close"))[0]).toBe(4001);
});

test("a caller hears only its own runs' events, as filtered", async () => {
  const { gateway, model, post } = await roarBot();
  const [mine, theirs] = await Promise.all(
    ["mine", "theirs"].map(async (name) => bearer((await gateway.client.keys.create({ name })).key)),
  );
  const [all, tools, others] = [
    await listenTo(await secondNode(gateway), mine),
    await listenTo(gateway, mine, "?event_type=tool_call"),
    await listenTo(gateway, theirs),
  ];
  model.script(calling("grep", { pattern: "x" }));
  for (const headers of [mine, theirs])
    await post({ intent: "execute", payload: { task: "go" }, context: { session_id: "s" } }, headers);
  await until(() => [all, others].every(({ text }) => text.includes("stream_end")));
  const types = (heard) =>
    heard
      .events()
      .slice(1)
      .map(({ type }) => type);
  expect(types(all)).toEqual(["stream_start", "task_update", "tool_call", "task_update", "stream_end"]);
  expect(types(tools)).toEqual(["tool_call"]);
  expect(types(others)).not.toContain("tool_call");
  expect((await fetch(`${gateway.url}/roar/events`)).status).toBe(401);
});

test("replies, cards and events fit ROAR's schemas", async (context) => {
  needsConformance(context);
  const names = ["agent-identity", "agent-card", "roar-message", "stream-event"];
  const schemas = names.map((name) => JSON.parse(conformanceFile(`schemas/${name}.json`)));
  const ajv = new Ajv({ strict: false, schemas });
  const faults = (name, value) => (ajv.validate(schemas[names.indexOf(name)].$id, value) ? [] : ajv.errors);
  const { gateway, model, ask, get } = await roarBot({ permission: { write: "ask" } });
  const heard = await listenTo(gateway, bearer((await gateway.client.keys.create({ name: caller.did })).key));
  model.script("ok", calling("write", { path: "a", content: "b" }));
  for (const reply of [await ask(), await ask()]) expect(faults("roar-message", reply)).toEqual([]);
  expect(faults("agent-card", (await get("agents")).agents[0])).toEqual([]);
  await until(() => heard.text.includes("input_required"));
  expect(heard.events().flatMap((event) => faults("stream-event", event))).toEqual([]);
});
