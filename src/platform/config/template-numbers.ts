// Teaches Liquid to compare, sort and add numbers that are too long for JavaScript, whether an event or the template holds them.

import {
  defaultOperators,
  type FilterImplOptions,
  filters,
  type Operators,
  type Template,
  TypeGuards,
  toValue,
  toValueSync,
  Value,
} from "liquidjs";
import { compareNumber, isNumber } from "lossless-json";
import { ExactNumber, isOrdinaryNumber } from "../../plugin/exact-json.js";

function isLong(value: unknown): boolean {
  return value instanceof ExactNumber || (Number.isInteger(value) && !Number.isSafeInteger(value));
}

/** Below zero if `left` is less, or undefined unless one is a long number and the other a number, in quotes or not. */
function order(left: unknown, right: unknown): number | undefined {
  if (!isLong(left) && !isLong(right)) return undefined;
  const [one = "", other = ""] = [left, right].map((side) =>
    Array.isArray(side) ? "" : String(toValue(side)),
  );
  return isNumber(one) && isNumber(other) ? compareNumber(one, other) : undefined;
}

const COMPARISONS: Record<string, (order: number) => boolean> = {
  "==": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

type Binary = (left: unknown, right: unknown, context: unknown) => boolean;

function comparing([name, holds]: [string, (order: number) => boolean]): [string, Binary] {
  const usual = defaultOperators[name] as Binary;
  return [
    name,
    (left, right, context) => {
      const found = order(left, right);
      return found === undefined ? usual(left, right, context) : holds(found);
    },
  ];
}

export const exactOperators: Operators = {
  ...defaultOperators,
  ...Object.fromEntries(Object.entries(COMPARISONS).map(comparing)),
};

// `case`, `contains` and `where` go by these methods, which is how Liquid knows a value that compares itself.
for (const [method, operator] of Object.entries({ equals: "==", lt: "<", leq: "<=", gt: ">", geq: ">=" }))
  Object.defineProperty(ExactNumber.prototype, method, {
    configurable: true,
    value(this: ExactNumber, other: unknown): boolean {
      const found = order(this, other);
      return found !== undefined && COMPARISONS[operator]?.(found) === true;
    },
  });

type Filter = Extract<FilterImplOptions, (...given: never[]) => unknown>;

function liquidsOwn(name: string): Filter {
  return filters[name] as Filter;
}

/** Bounded, so that a loop that multiplies cannot make work without end. */
const WHOLE_NUMBER = /^-?\d{1,100}$/;

function calculating(name: string, calculate: (left: bigint, right: bigint) => bigint | undefined): Filter {
  return function (left: unknown, right: unknown): unknown {
    const [one = "", other = ""] = [left, right].map((side) => String(toValue(side)));
    const isExact = (isLong(left) || isLong(right)) && WHOLE_NUMBER.test(one) && WHOLE_NUMBER.test(other);
    const digits = isExact ? calculate(BigInt(one), BigInt(other))?.toString() : undefined;
    if (digits === undefined) return liquidsOwn(name).call(this, left, right);
    return isOrdinaryNumber(digits) ? Number(digits) : new ExactNumber(digits);
  };
}

const sort: Filter = function (list: unknown, property?: unknown): unknown {
  const usual = (): unknown => liquidsOwn("sort").call(this, list, property);
  if (!Array.isArray(list)) return usual();
  const keys = property ? (toValueSync(liquidsOwn("map").call(this, list, property)) as unknown[]) : list;
  const isNumeric = (key: unknown): boolean => key instanceof ExactNumber || Number.isFinite(key);
  if (!keys.some(isLong) || !keys.every(isNumeric)) return usual();
  // Digits are slow to compare, so they decide only between numbers that round to the same.
  return keys
    .map((key, at) => ({ key, nearest: Number(key), item: list[at] }))
    .sort((one, other) => one.nearest - other.nearest || (order(one.key, other.key) ?? 0))
    .map(({ item }) => item);
};

export const exactFilters: Record<string, Filter> = {
  plus: calculating("plus", (left, right) => left + right),
  minus: calculating("minus", (left, right) => left - right),
  times: calculating("times", (left, right) => left * right),
  modulo: calculating("modulo", (left, right) =>
    right === 0n ? undefined : ((left % right) + right) % right,
  ),
  sort,
};

function keepDigitsIn(part: unknown): void {
  if (part instanceof Value) keepDigitsIn([part.initial.postfix, part.filters.map(({ args }) => args)]);
  else if (Array.isArray(part)) part.forEach(keepDigitsIn);
  else if (TypeGuards.isNumberToken(part) && isNumber(part.getText()) && !isOrdinaryNumber(part.getText()))
    Object.assign(part, { content: new ExactNumber(part.getText()) });
}

/** Liquid has rounded the numbers that are written in this tag. */
export function keepLiteralDigits(node: Template): void {
  keepDigitsIn([...(node.arguments?.() ?? [])]);
}
