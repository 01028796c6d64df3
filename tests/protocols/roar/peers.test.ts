import { expect, test } from "vitest";
import { bearer, heldTurn, postJson, start, until } from "../../support/gateway.js";
import { stranger } from "../../support/roar.js";
import { caller, env, roarBot } from "../../support/roar-bot.js";

test("the directory registers by challenge, refuses a second key, and removes on a signed request", async () => {
  const { gateway, get } = await roarBot({}, { roar: { directory: true } });
  const hub = `${gateway.url}/roar/agents`;
  const begin = (agent, identity = agent.identity) =>
    postJson(`${hub}/register`, { did: agent.did, public_key: agent.key, card: { identity } });
  const register = async (agent, signer = agent) => {
    const { challenge_id, nonce } = await (await begin(agent)).json();
    const prove = async () =>
      (await postJson(`${hub}/challenge`, { challenge_id, signature: signer.sign(nonce) })).status;
    return [await prove(), await prove()];
  };
  expect(await register(caller, stranger())).toEqual([401, 401]);
  expect(await register(caller)).toEqual([200, 401]);
  expect((await begin(stranger(), caller.identity)).status).toBe(400);
  expect((await get("agents?capability=revi", {})).agents).toMatchObject([
    { agent_card: { identity: { did: caller.did } } },
  ]);

  const timestamp = Math.floor(Date.now() / 1000) + 0.5;
  const remove = async (signer) => {
    const body = JSON.stringify({
      nonce: "n",
      timestamp,
      signature: signer.sign(`delete:${caller.did}:n:${timestamp}`),
    });
    return (await fetch(`${hub}/${caller.did}`, { method: "DELETE", body })).status;
  };
  expect([await remove(stranger()), await remove(caller)]).toEqual([401, 200]);
  expect((await get("agents?capability=review", {})).agents).toEqual([]);
  expect((await begin(stranger(caller.did))).status).toBe(409);
  expect((await fetch(`${gateway.url}/roar/federation/export`)).status).toBe(401);
});

test("two gateways find each other through federated hubs, and complete a signed delegation", async () => {
  const far = await start({ env, config: { roar: { directory: true } } });
  const near = await start({
    env,
    config: { roar: { directory: true, federateWith: [far.url], syncEvery: "100ms" } },
  });
  await far.deploy({
    name: "reviewer",
    roar: { hub: far.url, capabilities: ["code-review"], trustDirectory: true },
  });
  await near.deploy({
    name: "front",
    type: "remote",
    protocol: "roar",
    peer: { hub: near.url, capability: "code-review" },
    roar: { hub: near.url },
  });
  const listed = async (gateway) => (await (await fetch(`${gateway.url}/roar/agents`)).json()).agents.length;
  await until(async () => (await listed(near)) === 2 && (await listed(far)) === 2);

  // From A2A, over ROAR, to a model on the other gateway.
  far.model.script("Looks good.");
  const message = { messageId: "1", role: "ROLE_USER", parts: [{ text: "Review this." }] };
  const { task } = await (
    await postJson(`${near.url}/agents/front/message:send`, { message }, bearer(near.env.SWARMLORD_TOKEN))
  ).json();
  expect(task.status.message.parts).toEqual([{ text: "Looks good." }]);
  expect(await far.client.events.list()).toMatchObject([
    { provider: "roar", sender: expect.stringMatching(/^did:roar:agent:front-/) },
  ]);
});

test("a remote agent calls a peer by URL with a secret, and picks its task up after a restart", async () => {
  const { gateway: peer, model, card } = await roarBot();
  const gateway = await start({ env });
  await gateway.deploy({
    name: "front",
    type: "remote",
    protocol: "roar",
    url: peer.url,
    peer: { did: card.did, secret: "{{secrets.ROAR_SECRET}}" },
  });
  const held = heldTurn();
  model.script(held.turn);
  const { id } = await gateway.client.runs.start("front", "go");
  await held.reached;
  await gateway.restart();
  held.release("done once");
  expect((await gateway.client.runs.wait(id)).result).toBe("done once");
  expect(model.calls).toHaveLength(1);
});
