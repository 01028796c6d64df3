import type { ProviderContext } from "./context.js";
import type { Grant } from "./grant.js";
import type { Places } from "./places.js";
import type { Setup } from "./setup.js";
import type { Simulator } from "./simulator.js";
import type { PluginTool } from "./tool.js";
import type { Output, Transport } from "./transport.js";
import type { Trigger } from "./trigger.js";

export interface SecretSpec {
  /** What it is and where to find it. */
  description: string;
  optional?: boolean;
  /** Needed only to verify requests, so an agent that just sends can do without it. */
  verifies?: boolean;
  /** Not needed when this other secret is set. */
  unless?: string;
  /** The trigger works without it, but tools and outputs do not. */
  onlyToSend?: boolean;
  /** `connect` makes it up, so the user is not asked for it. */
  generated?: boolean;
}

/** Everything that the gateway knows about one channel. */
export interface Plugin<Options = unknown, Target = unknown, Payload = unknown> {
  name: string;
  secrets: Record<string, SecretSpec>;
  /** How this connection's tokens are renewed, if its secrets allow that. It only reads secrets, and must not throw. */
  grant?(context: ProviderContext): Grant | undefined;
  trigger: Trigger<Options, Target>;
  tools: PluginTool<unknown, Target, Payload>[];
  /** With it, the gateway checks each send of a tool against `allowTo`. Without it, that is left to the tools. */
  places?: Places<Target, Payload>;
  outputs: Record<string, Output<unknown, Target, Payload>>;
  transport: Transport<Payload>;
  /** Markdown that teaches the model how to write for this channel. */
  skill?(): string;
  setup?: Setup<Options>;
  /** Creates a stand-in that will be served at `baseUrl`. */
  simulate?(baseUrl: string): Promise<Simulator>;
}
