import { postTo, start } from "./gateway.js";

export async function scheduled(now, schedule, config = {}) {
  const gateway = await start();
  await gateway.setClock(now);
  const deploy = (changes = {}) =>
    gateway.deploy({
      name: "bot",
      schedule: { prompt: "Check.", ...schedule, ...changes },
      outputs: [postTo(gateway)],
      ...config,
    });
  await deploy();
  gateway.model.otherwise = "ok";
  const ticks = async () =>
    (await gateway.client.events.list({ status: "accepted" }))
      .map(({ summary }) => summary.slice(0, 16))
      .reverse();
  const passTo = async (time) => {
    await gateway.setClock(time);
    await gateway.settle();
  };
  const fire = async (...turns) => {
    gateway.model.script(...turns);
    await gateway.client.agents.trigger("bot");
    await gateway.settle();
  };
  return {
    gateway,
    model: gateway.model,
    sent: gateway.provider("webhook").simulator.sent,
    deploy,
    ticks,
    passTo,
    fire,
  };
}
