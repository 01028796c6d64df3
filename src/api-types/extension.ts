import type { Plugin } from "../plugin/index.js";
import type { InstructionFunction, Instructions, Tool } from "./own-code.js";

/** A team's own code: given to `createGateway`, or the default export of a module in SWARMLORD_EXTENSIONS. */
export interface Extension {
  /** Channels of your own. One with the name of a built-in plugin replaces it. */
  plugins?: Plugin[];
  /** Tools of your own. An agent gets one by naming it in its `tools`. */
  tools?: Tool[];
  /** By agent: a function that writes its instruction for each turn, or one for each kind of instruction. */
  instructions?: Record<string, InstructionFunction | Instructions>;
}
