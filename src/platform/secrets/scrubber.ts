import { mapStrings } from "../config/templates.js";

/** Anything shorter would also match ordinary words. */
const SHORTEST_CREDENTIAL = 8;
/**
 * Secrets with such names are identifiers, not credentials. Events and deliveries need them, so they are not scrubbed.
 */
const IDENTIFIER_NAME = /(^|_)(ID|SID|NUMBER|PHONE|CHANNEL|EMAIL|NAME|API_URL|BASE_URL)$/i;
const PHONE_NUMBER = /^\+[\d ()-]{7,20}$/;

function escaped(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

/** Removes every credential that this process has seen from text that is to be stored or shown. */
export class Scrubber {
  private readonly nameBySpelling = new Map<string, string>();
  private pattern?: RegExp;

  learn(name: string, value: string): void {
    if (this.nameBySpelling.has(value) || value.length < SHORTEST_CREDENTIAL) return;
    if (IDENTIFIER_NAME.test(name) || PHONE_NUMBER.test(value)) return;
    const base64 = Buffer.from(value).toString("base64").replace(/=+$/, "");
    for (const spelling of [
      value,
      escaped(value),
      escaped(escaped(value)),
      encodeURIComponent(value.toWellFormed()),
      base64,
    ]) {
      this.nameBySpelling.set(spelling, name);
    }
    const longestFirst = [...this.nameBySpelling.keys()].sort((a, b) => b.length - a.length);
    this.pattern = new RegExp(longestFirst.map((text) => text.replace(/[^\w]/g, "\\$&")).join("|"), "g");
  }

  /** Scrubs a string, or every string in a JSON value. */
  scrub<T>(value: T): T {
    const { pattern } = this;
    if (!pattern) return value;
    // Most values contain no secret, and searching their JSON once is far cheaper than copying them string by string.
    if (typeof value !== "string" && (JSON.stringify(value) ?? "").search(pattern) === -1) return value;
    return mapStrings(value, (text) =>
      text.replace(pattern, (found) => `[secret ${this.nameBySpelling.get(found)}]`),
    );
  }

  /** The name of the first credential in the text. */
  find(text: string): string | undefined {
    const found = this.pattern && text.match(this.pattern)?.[0];
    return found ? this.nameBySpelling.get(found) : undefined;
  }
}
