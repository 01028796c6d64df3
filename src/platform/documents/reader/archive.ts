// Office and OpenDocument files are ZIP archives of XML. Each part is parsed as it is unpacked, and never held whole.

import { posix } from "node:path";
import { crc32 } from "node:zlib";
import { Parser } from "htmlparser2";
import { type Entry, fromBufferPromise, type ZipFile } from "yauzl";
import { formatBytes } from "../../config/server-config.js";
import { Allowance } from "./content.js";
import { bufferOf } from "./text-kind.js";

const MOST_UNPACKED_BYTES = 256 * 1024 * 1024;

export type Attributes = Record<string, string | undefined>;

/** Names come without their prefix, which each program chooses for itself. */
export interface XmlHandler {
  open?(name: string, attributes: Attributes): void;
  text?(text: string): void;
  close?(name: string): void;
  /** Elements that are passed over, with all that they hold. It is tried with and without the prefix. */
  skip?: RegExp;
}

export interface Link {
  /** Such as `worksheet` or `notesSlide`. */
  type: string;
  /** A part's path, or an address outside the file. */
  target: string;
}

const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

/** A prefixed `id` refers to a link, and an element can have a plain `id` beside it. So it is called `link`. */
function localAttributes(given: Attributes): Attributes {
  const attributes: Attributes = {};
  for (const name in given) {
    if (name.endsWith(":id")) attributes.link = given[name];
    else attributes[localName(name)] ??= given[name];
  }
  return attributes;
}

export function parserFor({ open, text, close, skip }: XmlHandler): Parser {
  let skipped = 0;
  // A part has a few dozen names, and may use them millions of times.
  const names = new Map<string, { local: string; isSkipped?: boolean }>();
  const describe = (name: string): { local: string; isSkipped?: boolean } => {
    let known = names.get(name);
    if (!known) {
      known = { local: localName(name), isSkipped: skip?.test(localName(name)) || skip?.test(name) };
      names.set(name, known);
    }
    return known;
  };
  return new Parser(
    {
      onopentag(name, attributes) {
        const { local, isSkipped } = describe(name);
        if (skipped > 0 || isSkipped) skipped++;
        else open?.(local, localAttributes(attributes));
      },
      ontext: (written) => void (skipped === 0 && text?.(written)),
      onclosetag: (name) => void (skipped > 0 ? skipped-- : close?.(describe(name).local)),
    },
    { xmlMode: true },
  );
}

/** Servers and mail programs add bytes after an archive's end, which Word passes over. */
function withoutTrailer(bytes: Buffer): Buffer {
  const end = bytes.lastIndexOf("PK\x05\x06");
  return end === -1 || end + 22 > bytes.length
    ? bytes
    : bytes.subarray(0, end + 22 + bytes.readUInt16LE(end + 20));
}

export class Archive {
  /** For the text of all its parts together. */
  readonly allowance = new Allowance();
  /** Parsing stopped at the limit of what may be unpacked. */
  private isTooLarge = false;
  private unpacked = 0;

  private constructor(
    private readonly zip: ZipFile,
    private readonly entries: Map<string, Entry>,
  ) {}

  static async open(bytes: Uint8Array): Promise<Archive> {
    const zip = await fromBufferPromise(withoutTrailer(bufferOf(bytes)), {
      lazyEntries: true,
      autoClose: false,
    });
    const entries = new Map<string, Entry>();
    for await (const entry of zip.eachEntry()) entries.set(entry.fileName.toLowerCase(), entry);
    return new Archive(zip, entries);
  }

  get isEncrypted(): boolean {
    return [...this.entries.values()].some((entry) => entry.isEncrypted());
  }

  get hasPictures(): boolean {
    return [...this.entries.keys()].some((path) =>
      /^(\w+\/(media|charts)|pictures)\/(?!tablepreview)./.test(path),
    );
  }

  get notes(): string[] {
    const limit = formatBytes(MOST_UNPACKED_BYTES);
    return this.isTooLarge
      ? [`It unpacks to more than the limit of ${limit}, so only its start was read.`]
      : [];
  }

  has(path: string): boolean {
    return this.entries.has(path.toLowerCase());
  }

  /** Throws if the part is missing or damaged. It stops early once a limit is reached. */
  async parse(path: string, handler: XmlHandler): Promise<void> {
    const entry = this.entries.get(path.toLowerCase());
    if (!entry) throw new Error(`${path} is missing`);
    if (this.isTooLarge || this.allowance.isSpent) return;
    const parser = parserFor(handler);
    let decoder: InstanceType<typeof TextDecoder> | undefined;
    let checksum = 0;
    for await (const chunk of (await this.zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(chunk[0] === 0xff ? "utf-16le" : chunk[0] === 0xfe ? "utf-16be" : "utf-8");
      checksum = crc32(chunk, checksum);
      parser.write(decoder.decode(chunk, { stream: true }));
      this.unpacked += chunk.length;
      this.isTooLarge = this.unpacked > MOST_UNPACKED_BYTES;
      if (this.isTooLarge || this.allowance.isSpent) return void parser.end();
    }
    if (checksum !== entry.crc32) throw new Error(`${path} fails its checksum`);
    parser.end();
  }

  async textOf(path: string): Promise<string> {
    const pieces: string[] = [];
    if (this.has(path)) await this.parse(path, { text: (text) => pieces.push(text) });
    return pieces.join("");
  }

  /** What a part refers to, by the ids that it uses. The part "" is the file itself. */
  async linksOf(part: string): Promise<Map<string, Link>> {
    const { dir, base } = posix.parse(part);
    const path = posix.join(dir, "_rels", `${base}.rels`);
    const links = new Map<string, Link>();
    const open = (_: string, { Id, Type = "", Target, TargetMode }: Attributes): void => {
      if (!Id || !Target) return;
      const target = TargetMode === "External" ? Target : posix.resolve("/", dir, Target).slice(1);
      links.set(Id, { type: posix.basename(Type), target });
    };
    if (this.has(path)) await this.parse(path, { open });
    return links;
  }

  /** The paths of the linked parts of one type, less any that the archive lacks. */
  partsOf(links: Map<string, Link>, wanted: string): string[] {
    return [...links.values()].flatMap(({ type, target }) =>
      type === wanted && this.has(target) ? target : [],
    );
  }
}
