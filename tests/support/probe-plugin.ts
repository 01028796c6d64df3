import { z } from "zod";
import { slack } from "../../plugins/slack/index.js";
import type { Plugin } from "../../src/plugin/index.js";

/** A plugin whose one tool, probe_look, does what the test says. */
export function probePlugin(read: () => Promise<unknown>): Plugin {
  const tool = { name: "probe_look", description: "Looks.", scope: "read", input: z.object({}), read };
  return {
    name: "probe",
    secrets: {},
    trigger: { ...slack.trigger, watch: undefined },
    transport: slack.transport,
    outputs: {},
    tools: [tool],
  };
}
