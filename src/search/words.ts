const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]+/gu;
const segmenter = new Intl.Segmenter("en", { granularity: "word" });

/**
 * Text as plain words, for documents and queries alike. Postgres would keep `fs.readFile` and `a/b` whole and drop
 * `<tags>`, and it knows neither accents nor scripts without spaces. No punctuation is left to be read as syntax.
 */
export function plainWords(text: string): string[] {
  const spaced = text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]|(?<=\p{L})['’]s\b/gu, "")
    .normalize("NFC")
    .replace(UNSPACED, (run) => ` ${[...segmenter.segment(run)].map(({ segment }) => segment).join(" ")} `);
  return (spaced.match(/[\p{L}\p{N}\p{M}]{1,80}/gu) ?? []).flatMap((word) => {
    const parts = word.split(/(?<=\p{Ll})(?=\p{Lu})/u);
    return (parts.length > 1 ? [word, ...parts] : parts).map((part) => part.toLowerCase());
  });
}
