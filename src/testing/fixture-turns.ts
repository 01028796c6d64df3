import { ASK_FOR_REPLY } from "../agent/loop.js";
import { NO_REPLY } from "../agent/written-text.js";
import type { Fixture } from "../api-types/fixture.js";
import type { ModelCall, ModelReply } from "./scripted-model.js";

/** Plays a fixture's turns as the model's. */
export class FixtureTurns {
  /** The model was asked again after a blank turn, and that took a turn of the script. */
  hasAnsweredBlank = false;
  hasRunOut = false;
  private readonly left: Fixture["model"];
  private refusal?: { call: ModelCall; reply: ModelReply };

  /** With `isBlankFinal`, a blank turn is silence, and the turns after it belong to later requests. */
  constructor(
    turns: Fixture["model"],
    private readonly isBlankFinal: boolean,
  ) {
    this.left = turns && [...turns];
  }

  startRequest(): void {
    this.refusal = undefined;
  }

  next(call: ModelCall): ModelReply {
    const { left, refusal } = this;
    if (!left) return "OK";
    // After a refusal the gateway asks again with less history. That is still the turn that the fixture has refused.
    const isRepair =
      refusal?.call.model === call.model &&
      refusal.call.system === call.system &&
      refusal.call.prompt === call.prompt;
    if (isRepair) return refusal.reply;
    if (call.last === ASK_FOR_REPLY) {
      if (this.isBlankFinal || left.length === 0) return NO_REPLY;
      this.hasAnsweredBlank = true;
    }
    this.hasRunOut ||= left.length === 0;
    const turn = left.shift() ?? { error: "no scripted turn is left" };
    if (typeof turn === "string" || !turn.error) return turn;
    this.refusal = { call, reply: { status: 400, error: turn.error } };
    return this.refusal.reply;
  }
}
