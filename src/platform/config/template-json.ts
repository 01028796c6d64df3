// Templates that are JSON text. A value is escaped once, when it is printed, and so cannot end its string.

import type { Context, Value } from "liquidjs";
import type { Variables } from "../../plugin/index.js";
import { evaluate, type Piece, type Place, printedBy, renderPieces } from "./template-engine.js";

interface JsonPiece extends Piece {
  /** For an `encoded` piece: what it is as JSON. */
  json?: string;
}

function asJson(pieces: JsonPiece[]): string {
  return pieces
    .map(({ kind, text, json = text }) => (kind === "value" ? JSON.stringify(text).slice(1, -1) : json))
    .join("");
}

class JsonText implements Place {
  /**
   * A capture may be prose, to print inside a string, or a part of the document, to print with `raw`. These are the
   * template's variables as `raw` sees them, with the values inside each capture escaped.
   */
  private readonly forRaw: Record<string, unknown> = Object.create(null);

  print(expression: Value, context: Context): JsonPiece[] {
    const text = printedBy(expression, evaluate(expression, context));
    if (!expression.filters.at(-1)?.raw) return [{ text, kind: "value" }];
    const json = this.mayHoldCaptures(expression)
      ? printedBy(expression, this.evaluateForRaw(expression, context))
      : text;
    return [{ text, kind: "encoded", json }];
  }

  assign(name: string, expression: Value, context: Context): unknown {
    const value = evaluate(expression, context);
    if (this.mayHoldCaptures(expression)) this.forRaw[name] = this.evaluateForRaw(expression, context);
    else delete this.forRaw[name];
    return value;
  }

  captured(name: string, pieces: Piece[]): void {
    this.forRaw[name] = asJson(pieces);
  }

  /** The `json` filter does its own escaping, so it is given the plain text. */
  private mayHoldCaptures({ filters }: Value): boolean {
    return Object.keys(this.forRaw).length > 0 && !filters.some(({ name }) => name === "json");
  }

  private evaluateForRaw(expression: Value, context: Context): unknown {
    context.push(this.forRaw);
    const value = evaluate(expression, context);
    context.pop();
    return value;
  }
}

export function renderJsonText(template: string, variables: Variables): string {
  return asJson(renderPieces(template, variables, new JsonText()));
}
