import type { Attributes } from "./archive.js";
import type { Look } from "./flow.js";

const STYLED = /^(span|p|h)$/;

/** Follows how the text of an OpenDocument file is set at the parser's place, and whether a tracked change deletes it. */
export class Spans {
  isDeleted = false;
  private readonly byStyle = new Map<string | undefined, Look>();
  private readonly open: Look[] = [];
  private readonly deletions = new Set<string | undefined>();
  private defined: Look = {};
  private change: string | undefined;

  get look(): Look | undefined {
    return this.open.at(-1);
  }

  enter(name: string, attributes: Attributes): void {
    if (STYLED.test(name)) this.open.push(this.byStyle.get(attributes["style-name"]) ?? {});
    else if (name === "style") {
      this.defined = {};
      this.byStyle.set(attributes.name, this.defined);
    } else if (name === "text-properties") {
      this.defined.isRaised = /^(super|[1-9])/.test(attributes["text-position"] ?? "");
      this.defined.isStruck = (attributes["text-line-through-style"] ?? "none") !== "none";
    } else if (name === "changed-region") this.change = attributes.link;
    else if (name === "deletion") {
      this.deletions.add(this.change);
      this.isDeleted = true;
    }
    // A flat file leaves deleted text in its place, between two marks.
    else if (/^change-(start|end)$/.test(name) && this.deletions.has(attributes["change-id"]))
      this.isDeleted = name === "change-start";
  }

  leave(name: string): void {
    if (STYLED.test(name)) this.open.pop();
    else if (name === "deletion") this.isDeleted = false;
    else if (name === "style") this.defined = {};
  }
}
