// Teaches Liquid to compare numbers that are too long for JavaScript, whether an event or the template holds them.

import { defaultOperators, type Operators, type Template, TypeGuards, toValue, Value } from "liquidjs";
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
