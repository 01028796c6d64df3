import { randomUUID } from "node:crypto";

export const ACCOUNT = `AC${"0".repeat(31)}1`;

export function refusal(status: number, code: number, message: string): Response {
  return Response.json({ code, message, status }, { status });
}

export function newSid(prefix = "SM"): string {
  return prefix + randomUUID().replaceAll("-", "");
}
