/** Ends a run for good. Its message is what the operator reads in `swarmlord logs`. */
export class RunFailure extends Error {
  override name = "RunFailure";

  constructor(
    message: string,
    readonly status: "failed" | "timed_out" | "cancelled" = "failed",
    /** Sets it apart from the agent's other failures, as an incident of its own. */
    readonly errorClass?: "crashed" | "limit_reached" | "turn_limit" | "remote_failed",
  ) {
    super(message);
  }
}

export function outOfTurns(limit: number): RunFailure {
  return new RunFailure(
    `The run reached its limit of ${limit} model turns. Raise reasoning.maxIterations if it needs more.`,
    "failed",
    "turn_limit",
  );
}
