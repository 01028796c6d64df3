// What to change in a request that was refused. Where the error names the part at fault, that part goes. Where it does
// not, there are guesses, the smallest loss first.

import type { StoredFile } from "../../../platform/db/stored-file.js";
import { exchangesOf, type Message, type Repairs } from "../../messages.js";
import { tokensIn } from "../../prompt/shorten.js";
import { isUnfinished } from "../../unfinished.js";
import type { Setback } from "../fault.js";
import { filesOf } from "./history.js";
import { exchangeFingerprint, type Fitted } from "./index.js";
import { type FittedTool, toolFingerprint } from "./tools.js";

const MOST_GUESSES_OF_A_KIND = 15;
/** Each try at a request that is too long keeps this share of the one before. */
const ROOM_STEP = 0.7;

const ABOUT_FILES = /image|picture|pdf|document|media|mime|\bfile|vision|multimodal/i;
const TOO_MANY_FILES = /(at most|only|more than|maximum of) (\d+|one) image|too many images/i;
const ABOUT_SCHEMAS = /schema|parameters|grammar|function_?declarations/i;
const ABOUT_HISTORY =
  /messages?[.[]\d|(input|contents)\[\d|tool.?(use|call|result)|function.?(call|response)|reasoning_content|thinking.? block|\broles?\b/i;
const STALE_SIGNATURE = /signature|encrypted.content|required '?(reasoning|following)|reasoning.details/i;
/** What a schema needs for an object with plain fields. A vendor that chokes on one chokes on something else. */
const PLAIN_KEYWORDS =
  /^"(type|properties|required|description|items|enum|default|title|additionalProperties|minimum|maximum|minLength|maxLength)":$/;

function leaveOut(tools: FittedTool[]): Repairs {
  return { tools: tools.map(({ own }) => toolFingerprint(own)) };
}

/** The tools that an error blames, by their place in the request, their name or their number. */
function toolsBlamed(words: string, tools: FittedTool[]): FittedTool[] {
  const [, most] = /tools'?.{0,80}(?:maximum (?:length|number of items is)|at most) (\d+)/i.exec(words) ?? [];
  if (most) return tools.slice(Number(most));
  if (!ABOUT_SCHEMAS.test(words) && !/name|description/i.test(words)) return [];
  const list = /function_?declarations/i.test(words)
    ? /function_?declarations[.[](\d+)/gi
    : /\btools[.[](\d+)/g;
  const places = [...words.matchAll(list)].map(([, place]) => Number(place));
  const [, name] = (ABOUT_SCHEMAS.test(words) && /(?:function|tool):? ['"`]?([\w-]+)/i.exec(words)) || [];
  return tools.filter(({ sent }, place) => places.includes(place) || sent.name === name);
}

export function certainRepair({ class: kind, words }: Setback, { tools }: Fitted): Repairs | undefined {
  if (kind !== "bad_request") return undefined;
  const blamed = toolsBlamed(words, tools);
  if (blamed.length > 0) return leaveOut(blamed);
  if (/reasoning_content/.test(words) && !/missing|must be passed|required/i.test(words))
    return { withoutReasoning: true };
  return STALE_SIGNATURE.test(words) ? { unsigned: true } : undefined;
}

/** Each one alone, then each pair and so on, up to a limit, and then all of them. */
function subsetsOf<T>(items: T[], largest: number): T[][] {
  const subsets = items.map((item) => [item]);
  for (const subset of subsets) {
    if (subset.length >= largest || subsets.length >= MOST_GUESSES_OF_A_KIND) break;
    for (const item of items.slice(items.indexOf(subset.at(-1) as T) + 1)) subsets.push([...subset, item]);
  }
  return [...subsets.slice(0, MOST_GUESSES_OF_A_KIND), items];
}

function fileGuesses({ class: kind, words }: Setback, fitted: Fitted, author: string): Repairs[] {
  const all = [...fitted.history, ...fitted.messages];
  const acceptedUpTo = all.findLastIndex(
    (message) => message.role === "assistant" && message.author === author,
  );
  const isNew = (file: StoredFile): boolean =>
    all
      .slice(acceptedUpTo + 1)
      .flatMap(filesOf)
      .includes(file);
  const [fresh, old] = [fitted.shown.filter(isNew), fitted.shown.filter((file) => !isNew(file))];
  const oldFirst = kind === "context" || TOO_MANY_FILES.test(words);
  const choices = subsetsOf(fresh, ABOUT_FILES.test(words) ? Infinity : 1).map((files) =>
    oldFirst ? [...old, ...files] : files,
  );
  // What this model has accepted before is not what its filter or a crash objects to.
  const isAnyToBlame = kind === "context" || kind === "bad_request";
  const suspects = [
    ...(oldFirst ? [old] : []),
    ...(kind === "passing" ? [fresh] : choices),
    ...(isAnyToBlame ? [fitted.shown] : []),
  ];
  return suspects
    .filter((files) => files.length > 0)
    .map((files) => ({ files: files.map((file) => file.hash) }));
}

function toolGuesses(tools: FittedTool[]): Repairs[] {
  const oddities = ({ sent }: FittedTool): number => {
    const keywords = JSON.stringify(sent.inputSchema).match(/"[\w$]+":(?!\{"(type|description)")/g) ?? [];
    return new Set(keywords.filter((keyword) => !PLAIN_KEYWORDS.test(keyword))).size;
  };
  const suspects = tools.filter(oddities).sort((a, b) => oddities(b) - oddities(a));
  return suspects.length > 0 ? subsetsOf(suspects, 1).map(leaveOut) : [];
}

/**
 * A failed run is a suspect until the model has taken a turn after it. The rest of the history is one only if the error
 * points at it, the run before was refused too, or another model wrote it. Otherwise a message that is refused for its
 * own sake could cost the conversation its memory.
 */
function historyGuesses({ class: kind, status, words }: Setback, fitted: Fitted, author: string): Repairs[] {
  const all = [...fitted.history, ...fitted.messages];
  const isBlamed = kind === "bad_request" && ABOUT_HISTORY.test(words);
  const turns = all.filter((message) => message.role === "assistant");
  if (!isBlamed && (turns.at(-1)?.author === author || status === 404)) return [];

  const exchanges = exchangesOf(fitted.history);
  const failed = exchanges.filter(isUnfinished);
  const answered = exchanges.filter((exchange) => !isUnfinished(exchange));
  const without = (...gone: Message[][]): Repairs => ({
    exchanges: [...failed, ...gone].map(exchangeFingerprint),
  });
  const withoutFailed = failed.length > 0 ? [without()] : [];
  const latestAnswer = turns.findLast((turn) => !isUnfinished([turn]));
  const isForeign = latestAnswer !== undefined && latestAnswer.author !== author;
  if (kind === "passing" || !(isBlamed || isForeign || turns.at(-1)?.wasRefused)) return withoutFailed;

  const latestFirst = [2, 8, Infinity].map((count) => without(...answered.slice(-count)));
  if (kind === "refused_content") return [...withoutFailed, ...latestFirst];
  // The older half goes before the latest exchanges, since an error in words that are new to us may be about length.
  const olderHalf = without(...answered.slice(0, answered.length / 2));
  return [
    ...(isBlamed ? [{ plain: true }, ...withoutFailed] : [...withoutFailed, { plain: true }]),
    olderHalf,
    ...latestFirst,
  ];
}

function roomGuesses({ history, messages }: Fitted): Repairs[] {
  const guesses: Repairs[] = [];
  for (let room = tokensIn([...history, ...messages]) * ROOM_STEP; room >= 1; room *= ROOM_STEP)
    guesses.push({ room: Math.floor(room) });
  return guesses;
}

export function guessesFor(setback: Setback, fitted: Fitted, author: string): Repairs[] {
  const files = fileGuesses(setback, fitted, author);
  const history = historyGuesses(setback, fitted, author);
  if (setback.class === "refused_content") return [...files, ...history];
  // Small servers crash on what they cannot read. The other statuses of a passing fault say nothing of the request.
  if (setback.class === "passing") return setback.status === 500 ? [...files, ...history] : [];
  if (setback.class === "bad_request") {
    const foreign = fitted.tools.filter(({ own }) => own.server && setback.status !== 404);
    return ABOUT_SCHEMAS.test(setback.words)
      ? [...toolGuesses(foreign), ...toolGuesses(fitted.tools), ...files, ...history]
      : [...files, ...history.slice(0, 1), ...toolGuesses(foreign), ...history.slice(1)];
  }
  if (setback.class !== "context") return [];
  // Status 413 is about bytes, of which files have the most.
  const rooms = roomGuesses(fitted);
  const [first, second] = setback.status === 413 ? [files, rooms] : [rooms, files];
  return [
    ...first,
    ...second,
    ...(fitted.shown.length > 0 ? rooms.map((room) => ({ ...room, ...files.at(-1) })) : []),
  ];
}

/** What an error is about, as far as it says. Two that differ in this have different causes. */
export function topicOf({ class: kind, words }: Setback): { topic: string; isVague: boolean } {
  const about = [ABOUT_FILES, ABOUT_SCHEMAS, ABOUT_HISTORY].findIndex((pattern) => pattern.test(words));
  return {
    topic: `${kind} ${about}`,
    isVague: about < 0 && (kind === "bad_request" || kind === "refused_content"),
  };
}
