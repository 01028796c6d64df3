import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { placesAt } from "../../platform/config/people.js";
import { agentsAbove } from "../../platform/config/permissions.js";
import { connectionFor } from "../../platform/config/triggers.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import type { ProviderContextFor } from "../../platform/net/index.js";
import type { Attachment, Plugin, PluginTool, PluginToolContext } from "../../plugin/index.js";
import { channelFor } from "../cause.js";
import { requireReach } from "./reach.js";
import { type AgentTool, inputOf } from "./tool.js";

/** The different `allowTo` lists that bind an agent: those of the agents that it works for, and then its own. */
function boundsOf(config: AgentConfig, provider: string, plugins: readonly Plugin[]): string[][] {
  const lists = [config, ...agentsAbove(config)]
    .map(({ allowTo }) => placesAt(provider, allowTo, plugins))
    .filter((list) => !list.includes("*"));
  return [...new Map(lists.reverse().map((list) => [JSON.stringify(list), list])).values()];
}

/** A channel's tool, such as `slack_reply`. One that sends only returns its sends, and never calls the provider to make them. */
export function fromPlugin(
  { providerContext, plugins }: { providerContext: ProviderContextFor; plugins: readonly Plugin[] },
  plugin: Plugin,
  tool: PluginTool,
): AgentTool {
  return {
    name: tool.name,
    description: tool.description,
    ...inputOf(tool.input),
    // Safe to repeat after a crash: reading and planning have no side effects, and the sends commit with the journal.
    repeatable: true,
    isSignal: "sends" in tool && tool.sends === "signal",
    async call(input, { revision, cause, workspace, signal, open }) {
      const connection = connectionFor(plugin.name, revision.config);
      const { target, ...channel } = channelFor(plugin.name, cause, connection);
      const readFile = workspace.read.bind(workspace);
      const pictures: StoredFile[] = [];
      const attach = async (attachment: Attachment): Promise<string> => {
        const { text, file } = await open(attachment, signal);
        if (file?.mediaType.startsWith("image/")) pictures.push(file);
        return text;
      };
      const contextUnder = (allowTo: string[]): PluginToolContext => ({
        ...providerContext(channel.connection, { signal }),
        target,
        allowTo,
        readFile,
      });
      const bounds = boundsOf(revision.config, plugin.name, plugins);
      // A plugin may check `allowTo` itself, so it is asked under each list. Asking sends nothing.
      const [outermost = ["*"], ...others] = bounds;
      const context = contextUnder(outermost);

      if ("read" in tool) {
        const named = tool.placeOf?.(input);
        if (named !== undefined) await requireReach(plugin.places, [named], bounds, context);
        for (const allowTo of others) await tool.read(input, contextUnder(allowTo));
        // Files are opened only once, when every other list has allowed the call.
        return { output: await tool.read(input, { ...context, attach }), pictures };
      }
      for (const allowTo of others) await tool.plan(input, contextUnder(allowTo));
      const sends = await tool.plan(input, context);
      const { places } = plugin;
      if (places)
        await requireReach(
          places,
          sends.map((send) => places.ofSend(send)),
          bounds,
          context,
        );
      return { channel, sends, kind: tool.sends, overwrites: tool.overwrites };
    },
  };
}
