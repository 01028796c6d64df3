import type { TestGatewayOptions } from "../../src/testing/index.js";
import { start } from "./gateway.js";

export const SLACK = { provider: "slack" };
export const SMS = { provider: "twilio" };
export const DAILY = { cron: "0 9 * * *", prompt: "Write the digest." };
export const TO_GENERAL = { provider: "slack", action: "message", config: { channel: "C0GENERAL" } };

/** A gateway with the agent "bot", whose model answers "ok" unless scripted. `deploy` replaces its config. */
export async function botWith(config, options?: TestGatewayOptions) {
  const gateway = await start(options);
  const deploy = (keys, given?) => gateway.deploy({ name: "bot", ...keys }, {}, given);
  const deployment = await deploy(config);
  const { model, client } = gateway;
  model.otherwise = "ok";
  const tick = async () => {
    await client.agents.trigger("bot");
    await gateway.settle();
  };
  const [slack, twilio, webhook] = ["slack", "twilio", "webhook"].map(
    (name) => gateway.provider(name).simulator,
  );
  return { gateway, model, client, deploy, deployment, tick, slack, twilio, webhook };
}

/** The channels whose tools, and whose skills, a call to the model had. */
export function channelsIn({ tools, system }) {
  const skills = { slack: "## Writing for Slack", twilio: "## Writing text messages" };
  return {
    tools: Object.keys(skills).filter((name) => tools.some((tool) => tool.startsWith(`${name}_`))),
    skills: Object.keys(skills).filter((name) => system.includes(skills[name])),
  };
}
