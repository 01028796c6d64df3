import { createEmulator } from "emulate";
import { onTestFinished } from "vitest";
import { listen } from "../../src/server/listen.js";
import { lastingPort } from "./ports.js";

/** One of emulate's services on loopback, behind a proxy that can lose a response. */
export async function startEmulator(service, seed = {}, adapt = (body: string) => body) {
  const port = await lastingPort();
  const directUrl = `http://127.0.0.1:${port}`;
  const emulator = await createEmulator({ service, seed, port, baseUrl: directUrl });

  let losing: RegExp | undefined;
  const proxy = await listen("127.0.0.1", 0, async (request, { incoming }) => {
    const { method } = request;
    const headers = [...request.headers].filter(([name]) => name !== "content-length");
    const body = await request.text();
    const response = await fetch(directUrl + incoming.url, {
      method,
      headers,
      body: adapt(body) || undefined,
    });
    if (losing?.test(`${method} ${incoming.url} ${body}`)) {
      losing = undefined;
      incoming.socket.destroy();
    }
    return response;
  });
  onTestFinished(async () => void (await Promise.all([proxy.close(), emulator.close()])));
  return { url: proxy.url, directUrl, loseResponseTo: (request: RegExp) => (losing = request) };
}
