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

/**
 * Filler words that Postgres's stop list lacks. They are rare in documents, so BM25 would weight them highly although
 * they say nothing, and they are dropped from queries.
 */
const FILLER = new Set(
  `want wants need needs way ways something anything everything someone anyone else please know tell make makes making
  get gets go goes come comes take takes taking put let thing things possible actually really just also could would
  should might happen happens several many much`.split(/\s+/),
);

/** A question's words, and each pair of neighbours as one, since "roll back" should find "rollback". */
export function queryWords(query: string): { words: string[]; compounds: string[] } {
  const all = plainWords(query);
  const telling = all.filter((word) => !FILLER.has(word));
  return {
    words: telling.length > 0 ? telling : all,
    compounds: all.slice(1).map((word, index) => all[index] + word),
  };
}
