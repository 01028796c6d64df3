import { InputError } from "../../plugin/index.js";

/** What a node must have for some work. */
export type Requirement = { plugin: string } | { agent: string; revision: number };

/** This node lacks a plugin, or cannot load an agent. Another node may not, as happens during a rolling deploy. */
export class NotOnThisNode extends InputError {
  constructor(
    message: string,
    readonly requirement: Requirement,
    status?: InputError["status"],
  ) {
    super(message, status);
  }
}
