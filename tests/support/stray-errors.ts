import { onTestFinished } from "vitest";

/** Gathers, until the test ends, the errors that would end a program which has no handler for them. */
export function strayErrors() {
  const errors = [];
  const note = (error) => errors.push(error);
  process.on("uncaughtException", note).on("unhandledRejection", note);
  onTestFinished(() => void process.off("uncaughtException", note).off("unhandledRejection", note));
  return errors;
}
