import type { AgentConfig } from "../platform/config/agent-schema.js";
import { RunFailure } from "./failure.js";

interface Ended {
  name: string;
  status: "ok" | "error" | "unknown";
}

function hasEnded(calls: Ended[], name: string, status: Ended["status"]): boolean {
  return calls.some((call) => call.name === name && call.status === status);
}

/** The expected tools still to be called. A call with an unknown outcome counts as made, so no repeat is asked for. */
export function missedOf(expected: string[], calls: Ended[]): string[] {
  return expected.filter((name) => !hasEnded(calls, name, "ok") && !hasEnded(calls, name, "unknown"));
}

/** The warnings that an agent's calls, and its children's, have earned. It throws if a miss is to fail the run. */
export function judgeCalls({ expectedTools, onMissedExpectedTool }: AgentConfig, calls: Ended[]): string[] {
  const missed = missedOf(expectedTools, calls);
  const complaint = `The agent finished without calling ${missed.join(", ")}, which expectedTools requires.`;
  if (missed.length > 0 && onMissedExpectedTool === "fail") throw new RunFailure(complaint);
  const unconfirmed = expectedTools.filter((name) => !hasEnded(calls, name, "ok") && !missed.includes(name));
  return [
    ...unconfirmed.map((name) => `The expected tool ${name} was called, but its outcome is unknown.`),
    ...(missed.length > 0 ? [complaint] : []),
  ];
}
