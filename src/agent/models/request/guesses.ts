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
  const suspects = kind === "context" ? [old] : subsetsOf(fresh, ABOUT_FILES.test(words) ? Infinity : 1);
  return [...suspects, ...(kind === "refused_content" ? [] : [fitted.shown])].map((files) => ({
    files: files.map((file) => file.hash),
  }));
}

function toolGuesses({ words }: Setback, { tools }: Fitted): Repairs[] {
  if (!ABOUT_SCHEMAS.test(words)) return [];
  const oddities = ({ sent }: FittedTool): number => {
    const keywords = JSON.stringify(sent.inputSchema).match(/"[\w$]+":(?!\{"(type|description)")/g) ?? [];
    return new Set(keywords.filter((keyword) => !PLAIN_KEYWORDS.test(keyword))).size;
  };
  const suspects = tools.filter(oddities).sort((a, b) => oddities(b) - oddities(a));
  return subsetsOf(suspects, 1).map(leaveOut);
}

/**
 * The history is suspected only if the error points at it, or this model has not just accepted it: after a failed run,
 * or a change of model. Otherwise a message that is refused for its own sake would cost the conversation its memory.
 */
function historyGuesses({ class: kind, status, words }: Setback, fitted: Fitted, author: string): Repairs[] {
  const latestTurn = [...fitted.history, ...fitted.messages].findLast(({ role }) => role === "assistant");
  const isUnproven = latestTurn?.role === "assistant" && latestTurn.author !== author && status !== 404;
  const isBlamed = kind === "bad_request" && ABOUT_HISTORY.test(words);
  if (!isUnproven && !isBlamed) return [];
  const exchanges = exchangesOf(fitted.history);
  const failed = exchanges.filter(isUnfinished);
  const answered = exchanges.filter((exchange) => !isUnfinished(exchange));
  const without = (...gone: Message[][]): Repairs => ({
    exchanges: [...failed, ...gone].map(exchangeFingerprint),
  });
  const plain = kind === "bad_request" ? [{ plain: true }] : [];
  return [
    ...(isBlamed ? [...plain, without()] : [without(), ...plain]),
    ...[2, 8, Infinity].map((count) => without(...answered.slice(-count))),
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
  if (setback.class === "bad_request") return [...toolGuesses(setback, fitted), ...files, ...history];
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
