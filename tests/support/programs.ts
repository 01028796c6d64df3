import { test } from "vitest";

/** `test`, for one that needs a program. Without the program it is skipped, except in CI, where it fails. */
export function testNeeding(program: string, isWorking: unknown) {
  return (name: string, body: () => unknown) =>
    test(name, ({ skip }) => {
      if (isWorking) return body();
      const reason = `This test needs ${program}, which is missing or does not work here.`;
      if (["", "0", "false"].includes(process.env.CI ?? "")) skip(reason);
      throw new Error(reason);
    });
}
