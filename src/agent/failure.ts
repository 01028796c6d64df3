/** Ends a run for good. Its message is what the operator reads in `swarmlord logs`. */
export class RunFailure extends Error {
  override name = "RunFailure";

  constructor(
    message: string,
    readonly status: "failed" | "timed_out" | "cancelled" = "failed",
  ) {
    super(message);
  }
}
