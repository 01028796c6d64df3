import type { z } from "zod";
import type { OutputContext, Send } from "./transport.js";
import type { Attachment } from "./trigger.js";

export interface PluginToolContext<Target = unknown> extends OutputContext<Target> {
  /** The places beyond the triggering one that the agent may reach. `"*"` is anywhere. */
  allowTo: string[];
  /**
   * For a tool that reads: opens a file as if it had come with the message. It resolves with what the model is to be
   * told of it, which the tool puts in its result. A picture is shown beside that result.
   */
  attach?(attachment: Attachment): Promise<string>;
}

interface PluginToolBase<Input> {
  /** Starts with the plugin's name, as in `slack_reply`. */
  name: string;
  description: string;
  /** The group that `integrations` switches it on by. */
  scope: string;
  /** It is offered only where `integrations` lists its scope, or `tools` its name. So deployed agents do not gain it. */
  isOptIn?: boolean;
  /** The plugin's other tools whose work this one can do. A deploy warns if they are guarded and this one is not. */
  alsoDoes?: string[];
  input: z.ZodType<Input>;
}

/** A tool that changes nothing, and so is safe to repeat after a crash. A throw is told to the model. */
export interface ReadingTool<Input = unknown, Target = unknown> extends PluginToolBase<Input> {
  read(input: Input, context: PluginToolContext<Target>): Promise<unknown>;
  /** The places that a call names, which the gateway checks before `read`. Undefined if it names none. */
  placeOf?(input: Input): string | string[] | undefined;
}

/** A tool that acts only by describing sends. The outbox makes them, and the model gets their outcome. */
export interface SendingTool<Input = unknown, Target = unknown, Payload = unknown>
  extends PluginToolBase<Input> {
  /**
   * A `message` to the triggering conversation is an answer. An `action`, such as adding a label, is work.
   * A `signal`, such as a reaction, is neither.
   */
  sends: "message" | "action" | "signal";
  /** Each call replaces what the one before it set, so going back to an earlier value is no repeat. */
  overwrites?: boolean;
  plan(input: Input, context: PluginToolContext<Target>): Send<Payload>[] | Promise<Send<Payload>[]>;
}

export type PluginTool<Input = unknown, Target = unknown, Payload = unknown> =
  ReadingTool<Input, Target> | SendingTool<Input, Target, Payload>;

/** Returns a function that gives each of a plugin's tools the type of its own input. */
export function toolDefiner<Target, Payload>(): <Input>(
  tool: PluginTool<Input, Target, Payload>,
) => PluginTool<unknown, Target, Payload> {
  return (tool) => tool;
}
