import { InputError } from "../../plugin/index.js";

/** A refusal whose words name another agent. Someone who sees only some agents is told `discreet` in its place. */
export class NamesOthers extends InputError {
  constructor(
    message: string,
    readonly discreet: string,
    status: InputError["status"],
  ) {
    super(message, status);
  }
}
