import { isUtf8 } from "node:buffer";
import { ExactNumber } from "../../plugin/exact-json.js";
import { utf16Order } from "../../plugin/index.js";
import { decodeText } from "../config/decode-text.js";
import { credentialsIn, LONGEST_SECRET, SHORTEST_CREDENTIAL } from "./credentials.js";
import { looksOrdinary } from "./guessable.js";
import { type Found, SpellingIndex } from "./spelling-index.js";
import { type Spelling, spellingsOf } from "./spellings.js";

/**
 * The fields of a value that are the gateway's own, such as ids, statuses and addresses. `true` leaves a field whole,
 * and an object names the fields inside it, or inside each item of a list. Every field that is not named is text.
 */
export interface Structure {
  readonly [field: string]: true | Structure | undefined;
}

interface Known extends Spelling {
  name: string;
  isCertain: boolean;
  isOrdinary: boolean;
}

/** This little of a credential gives nothing away. */
const HARMLESS_START = 3;

/** What stands in a text in place of a secret. */
export function markFor(name: string): string {
  return `[secret ${name}]`;
}

function marked(text: string, places: Found<Known>[]): string {
  if (places.length === 0) return text;
  const pieces: string[] = [];
  let [done, name] = [0, ""];
  for (const { start, end, spelling } of places) {
    const continues = start < done || (start === done && spelling.name === name);
    if (!continues) pieces.push(text.slice(done, start), markFor(spelling.name));
    [done, name] = [Math.max(done, end), spelling.name];
  }
  return pieces.join("") + text.slice(done);
}

/** The ways to read a file as text. */
function* readingsOf(bytes: Uint8Array): Generator<string> {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  yield buffer.toString(isUtf8(buffer) ? "utf8" : "latin1");
  // UTF-16 in either byte order, which for ASCII differs only by where the first letter starts.
  for (const start of buffer.includes(0) ? [0, 1] : [])
    yield Buffer.concat([buffer.subarray(start), Buffer.alloc(1)]).toString("utf16le");
}

/** Removes every credential that this process has seen from text that is to be stored or shown. */
export class Scrubber {
  /** By the secret's value. */
  private readonly known = new Map<string, Known[]>();
  private cached?: SpellingIndex<Known>;

  learn(name: string, value: string): void {
    if (this.known.has(value)) return;
    const spellings = credentialsIn(name, value).flatMap(({ text, isCertain }) =>
      spellingsOf(text).map((spelling) => ({
        ...spelling,
        name,
        isCertain,
        isOrdinary: looksOrdinary(text),
      })),
    );
    if (spellings.length === 0) return;
    this.known.set(value, spellings);
    this.cached = undefined;
  }

  /** Stops scrubbing a value that was learnt under this name. */
  forget(name: string, value: string): void {
    if (this.known.get(value)?.[0]?.name !== name) return;
    this.known.delete(value);
    this.cached = undefined;
  }

  /** Scrubs a string, or all of a JSON value that `structure` does not name. What holds no secret is not copied. */
  scrub<T>(value: T, structure?: Structure): T {
    return this.walk(value, structure, (text) => marked(text, this.placesIn(text))) as T;
  }

  /** Scrubs a sender's JSON, except for the values that are just one of these addresses. */
  scrubAround<T>(value: T, addresses: string[]): T {
    return this.walk(value, undefined, (text) =>
      addresses.includes(text) ? text : marked(text, this.placesIn(text)),
    ) as T;
  }

  /** For names and schemas, which would be broken if a secret that is an ordinary word were scrubbed from them. */
  scrubNames<T>(value: T): T {
    return this.walk(value, undefined, (text) => this.scrubName(text)) as T;
  }

  /** Scrubs the start of a text whose rest is unread or still to come. It drops what may be half a credential. */
  scrubStart(start: string): string {
    const text = this.scrub(start);
    let end = text.length;
    for (const { plain } of this.index.spellings) {
      const opening = plain.slice(0, HARMLESS_START + 1);
      let at = text.indexOf(opening, text.length - plain.length);
      while (at !== -1 && !plain.startsWith(text.slice(at))) at = text.indexOf(opening, at + 1);
      if (at !== -1) end = Math.min(end, at);
    }
    return text.slice(0, end);
  }

  /** The first `limit` characters of a text. Cut with this, since half a credential can no longer be recognised. */
  cut(text: string, limit: number): string {
    const reach = limit + LONGEST_SECRET;
    return (text.length > reach ? this.scrubStart(text.slice(0, reach)) : this.scrub(text)).slice(0, limit);
  }

  /** Scrubs a text that has been split, so that a credential which lies across two parts leaves both. */
  scrubParts(parts: string[]): string[] {
    const places = this.placesIn(parts.join(""));
    let [offset, next] = [0, 0];
    let inside: Found<Known>[] = [];
    return parts.map((part) => {
      const from = offset;
      offset += part.length;
      inside = inside.filter(({ end }) => end > from);
      for (let place = places[next]; place && place.start < offset; place = places[++next])
        inside.push(place);
      const own = inside.map((place) => ({
        ...place,
        start: Math.max(0, place.start - from),
        end: place.end - from,
      }));
      return this.scrub(marked(part, own));
    });
  }

  /** A text file that holds a credential comes back without it, and UTF-16 as UTF-8. Any other is left as it is. */
  scrubFile(bytes: Uint8Array): Uint8Array {
    // A PDF can read as text, and would break if its length changed.
    const start = Buffer.from(bytes.subarray(0, 1024));
    const isBinary = start.indexOf("%PDF") === 0 || start.includes("\0\0\0\0");
    if (isBinary || !this.placeInFile(bytes, () => true)) return bytes;
    // An older encoding is kept byte for byte, since it may be any.
    if (!isUtf8(bytes) && !utf16Order(bytes) && !bytes.includes(0))
      return Buffer.from(this.scrub(Buffer.from(bytes).toString("latin1")), "latin1");
    try {
      return Buffer.from(this.scrub(decodeText(bytes, "The file")));
    } catch {
      return bytes;
    }
  }

  /** The names of the secrets that would be scrubbed from a text. */
  namesIn(text: string): string[] {
    return [...new Set(this.placesIn(text).map(({ spelling }) => spelling.name))];
  }

  /** The name of a secret that a file certainly holds, in any encoding. */
  findInFile(bytes: Uint8Array): string | undefined {
    return this.placeInFile(bytes, ({ isCertain }) => isCertain)?.spelling.name;
  }

  private get index(): SpellingIndex<Known> {
    this.cached ??= new SpellingIndex([...this.known.values()].flat());
    return this.cached;
  }

  private placesIn(text: string): Found<Known>[] {
    return text.length < SHORTEST_CREDENTIAL ? [] : this.index.findAll(text);
  }

  private placeInFile(bytes: Uint8Array, counts: (spelling: Known) => boolean): Found<Known> | undefined {
    for (const text of readingsOf(bytes)) {
      const place = this.placesIn(text).find(({ spelling }) => counts(spelling));
      if (place) return place;
    }
    return undefined;
  }

  private scrubName(name: string): string {
    return marked(
      name,
      this.placesIn(name).filter(({ spelling }) => !spelling.isOrdinary),
    );
  }

  private walk(value: unknown, structure: Structure | undefined, change: (text: string) => string): unknown {
    if (typeof value === "string") return change(value);
    if (value === null || typeof value !== "object" || value instanceof Uint8Array) return value;
    if (value instanceof ExactNumber) {
      const changed = change(value.digits);
      return changed === value.digits ? value : changed;
    }
    if (Array.isArray(value)) {
      let copy: unknown[] | undefined;
      for (let index = 0; index < value.length; index++) {
        const changed = this.walk(value[index], structure, change);
        if (Object.is(changed, value[index])) continue;
        copy ??= [...value];
        copy[index] = changed;
      }
      return copy ?? value;
    }
    const keys = Object.keys(value);
    let entries: [string, unknown][] | undefined;
    for (const [index, key] of keys.entries()) {
      const item: unknown = Reflect.get(value, key);
      const inner = structure && Object.hasOwn(structure, key) ? structure[key] : undefined;
      const [name, changed] =
        inner === true ? [key, item] : [this.scrubName(key), this.walk(item, inner, change)];
      if (name === key && Object.is(changed, item)) continue;
      entries ??= Object.entries(value);
      entries[index] = [name, changed];
    }
    return entries ? Object.fromEntries(entries) : value;
  }
}
