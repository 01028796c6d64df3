// What is found in a file, before it is written out for a model or cut into passages for a store.

/** The most text that is taken from one document. A small file can unpack to far more. */
export const MOST_CHARACTERS = 20_000_000;

/** A page, a slide, a sheet or a whole document. Only a document has no `place`. */
export type Section = { place?: string } & ({ text: string } | { rows: string[][] });

export interface Content {
  title?: string;
  sections: Section[];
  /** Whole sentences on what was guessed or left out. */
  notes: string[];
  /** The file has more than `MOST_CHARACTERS`, and this is its start. */
  isCut?: boolean;
}

/** A fault of the file's own. Its message is a whole sentence about "it", with the fix. */
export class Unreadable extends Error {}

/** Counts the text that is taken from a document, so that reading can stop at the limit. */
export class Allowance {
  private left = MOST_CHARACTERS;

  get isSpent(): boolean {
    return this.left < 0;
  }

  /** Says whether there was room for this many more characters. */
  take(characters: number): boolean {
    this.left -= characters;
    return this.left >= 0;
  }
}

export const PICTURES_LEFT_OUT = "Its pictures and charts are left out.";
export const ENCRYPTED = "It is encrypted. Save a copy without a password.";

export function damaged(what: string): string {
  return `It is not a readable ${what}: it is damaged, or was cut short. Get a new copy of it.`;
}
