import { print } from "./output.js";

/** A URL that is null is still to be made. With several triggers, each line says whose it is. */
export function printWebhookUrls(urls: (string | null)[], names: string[]): void {
  for (const [index, url] of urls.entries())
    print(`Webhook URL${urls.length > 1 ? ` of ${names[index]}` : ""}: ${url ?? "a new one"}`);
}
