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
