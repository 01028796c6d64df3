// Guesses the encoding of a text that names none. `chardet` knows prose, but takes a price list or a single line for
// Windows-1252. So each candidate is also judged by whether its letters make words of one language.

import { analyse } from "chardet";
import { decodeAs } from "../../../plugin/index.js";
import { startOf } from "./text-kind.js";

/** How usual a small letter is in a language: 1 is usual, 0 rare, and -1 foreign. */
type Language = (letter: string) => number;

const SAMPLE_BYTES = 4096;
const SEARCHED_BYTES = 4 * 1024 * 1024;
const USUAL_SIGN = /[\u00a0’‘“”„«»–—…•€£°§©®™№×µ²½¿¡·،؛؟\u3000-\u303f・ー！（），：；？]/;
/** A sign where it belongs, as in £3, ½ cup or 12 m³. Other encodings have letters in the places of these. */
const SIGN_IN_PLACE = /(?<!\p{L})[£¥€¢¼½¾±](?!\p{L})|(?<=(?<!\p{L})[ckm]?m)[²³](?!\p{L})/uy;
const LETTER = /\p{L}/u;
const SMALL_LETTER = /\p{Ll}/u;
const ASCII_LETTER = /[a-z]/i;
const LATIN_LETTER = /\p{Script=Latin}/u;

const latin = (...alphabets: string[]): Language[] =>
  alphabets.map((alphabet) => (letter) => (alphabet.includes(letter) ? 0.9 : -1));

const script = (usual: string, all: RegExp): Language[] => [
  (letter) => (usual.includes(letter) ? 1.1 : all.test(letter) ? 0.4 : -1),
];

/** East Asian encodings keep their everyday characters together, between two lead bytes. */
function everyday(encoding: string, first: number, last: number, weight: number): Language {
  const pairs: number[] = [];
  for (let lead = first; lead <= last; lead++)
    for (let trail = encoding === "big5" ? 0x40 : 0xa1; trail < 0xff; trail++) pairs.push(lead, trail);
  let characters: Set<string> | undefined;
  return (letter) => {
    characters ??= new Set(decodeAs(Uint8Array.from(pairs), encoding));
    return characters.has(letter) ? weight : -0.3;
  };
}

const WESTERN = latin("àâæçéèêëîïôœùûü", "äöüßé", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöæøé");
/** Turkish has its own letters where Icelandic has ð, ý and þ, and far more writers. */
const icelandic: Language = (letter) => ("áðéíóúýþæö".includes(letter) ? 0.7 : -1);
const CENTRAL = latin("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž");
const BALTIC = latin("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž");
const CYRILLIC = script("оеаинтсрвлкмді", /[а-яёїєґўђјљњћџ]/);
const GREEK = script("αοιετσνηρπκμςάέίό", /[ά-ώ]/);
const ARABIC = script("اليمونرتبةعد", /[\u0621-\u06d2]/);
const kanji = everyday("euc-jp", 0xb0, 0xcf, 0.9);
const JAPANESE: Language[] = [(letter) => (/[ぁ-ヶ]/.test(letter) ? 1.2 : kanji(letter))];
const hangul = everyday("euc-kr", 0xb0, 0xc8, 0.75);
const USUAL_HANGUL =
  "이다는의에을를하가고지한로기서사은리도자시대수어인나아정해일들그부상으제전니주요있장보구스동적과국원성게만라세안여우소신문화";
const KOREAN: Language[] = [(letter) => (USUAL_HANGUL.includes(letter) ? 1.4 : hangul(letter))];

/** A tie goes to the earlier one. */
const CANDIDATES: Record<string, Language[]> = {
  "windows-1252": [...WESTERN, icelandic],
  "windows-1251": CYRILLIC,
  "windows-1250": CENTRAL,
  gb18030: [everyday("gb18030", 0xb0, 0xd7, 0.95)],
  shift_jis: JAPANESE,
  "euc-kr": KOREAN,
  big5: [everyday("big5", 0xa4, 0xc5, 0.9)],
  "euc-jp": JAPANESE,
  "windows-1254": latin("çğıi̇öşüâî"),
  "windows-1253": GREEK,
  "windows-1255": script("יוהלאמרתבשנםע", /[א-ת]/),
  "windows-1256": ARABIC,
  "windows-1257": BALTIC,
  "windows-874": script("านรอกเงมยลวดทสตะิี่้ั", /[ก-๎]/),
  "iso-8859-2": CENTRAL,
  "iso-8859-15": WESTERN,
  "iso-8859-7": GREEK,
  "iso-8859-5": CYRILLIC,
  "iso-8859-6": ARABIC,
  "iso-8859-13": BALTIC,
  "koi8-r": CYRILLIC,
  "koi8-u": CYRILLIC,
  ibm866: CYRILLIC,
  macintosh: WESTERN,
};

function scoreOf(character: string, before: string, after: string, language: Language): number {
  if (USUAL_SIGN.test(character)) {
    const isInWord = ASCII_LETTER.test(before) && ASCII_LETTER.test(after);
    if (isInWord && !/[\u00a0’–—…·]/.test(character)) return -1;
    return character === "£" && LETTER.test(after) ? -1 : 0.7;
  }
  if (!/[\p{L}\p{M}]/u.test(character)) return /[\p{C}\ufffd]/u.test(character) ? -3 : -0.5;
  const small = character.toLowerCase();
  const isCapital = small !== character;
  // No capital follows a small letter, and the Greek ς only ends words.
  if ((isCapital && SMALL_LETTER.test(before)) || (character === "ς" && LETTER.test(after))) return -1;
  const score = language(small) - (isCapital && LETTER.test(before) ? 0.3 : 0);
  const touchesAscii = ASCII_LETTER.test(before + after);
  // Accented letters stand among plain ones, and the letters of other scripts do not.
  if (LATIN_LETTER.test(character)) return touchesAscii || !LETTER.test(before + after) ? score : score - 0.9;
  return touchesAscii ? score - 1.2 : LETTER.test(before + after) ? score : score - 0.4;
}

function likelihood(text: string, language: Language): number {
  let [sum, count] = [0, 0];
  for (const { 0: character, index } of text.matchAll(/[^\0-\x7f]/gu)) {
    SIGN_IN_PLACE.lastIndex = index;
    sum += SIGN_IN_PLACE.test(text)
      ? 1.2
      : scoreOf(character, text[index - 1] ?? "", text[index + 1] ?? "", language);
    count++;
  }
  return sum / (count || 1);
}

/** The lines that tell encodings apart. Markup and figures can fill all the rest. */
function sampleOf(bytes: Uint8Array): Buffer {
  const first = bytes.findIndex((byte) => byte > 0x7f);
  const text = startOf(bytes.subarray(Math.max(0, first - 80)), SEARCHED_BYTES);
  const lines = text.split(/[\r\n]|<[a-z/][ -;=?-~]*>/i).filter((line) => /[\x80-\xff]/.test(line));
  return Buffer.from(lines.join("\n").slice(0, SAMPLE_BYTES), "latin1");
}

/** The standard name of an encoding, if Node knows it. */
export function encodingNamed(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** The `favoured` encoding is chosen unless another is clearly better. */
export function guessEncoding(bytes: Uint8Array, favoured?: string): string {
  const sample = sampleOf(bytes);
  const opinions = analyse(sample);
  // Its confidence means little on a few words.
  const trust = 0.3 * Math.min(1, sample.length / 200);
  const scored = Object.entries(CANDIDATES)
    .filter(([encoding]) => encodingNamed(encoding))
    .map(([encoding, languages], rank) => {
      const text = decodeAs(sample, encoding);
      const { confidence = 0 } = opinions.find(({ name }) => encodingNamed(name) === encoding) ?? {};
      const best = Math.max(...languages.map((language) => likelihood(text, language)));
      const lead = (encoding === favoured ? 0.5 : 0) + (rank === 0 ? 0.03 : 0) - rank / 200;
      return { encoding, score: best + (trust * confidence) / 100 + lead };
    });
  return scored.reduce((a, b) => (b.score > a.score ? b : a)).encoding;
}
