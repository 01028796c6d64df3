// What stands within a Word paragraph: its words, and the symbols, equations and form fields among them.

import { hex } from "dingbat-to-unicode";
import type { Attributes, XmlHandler } from "./archive.js";
import { checkbox, type Flow, type Look } from "./flow.js";

const SIGNS = new Map(Object.entries({ tab: "\t", ptab: "\t", br: "\n", cr: "\n", noBreakHyphen: "-" }));
/** How the parts of an equation open. Each closes with a bracket. */
const EQUATION_PARTS = new Map(
  Object.entries({ num: "(", den: "/(", sup: "^(", sub: "_(", rad: "√(", d: "(" }),
);

const isOn = ({ val = "1" }: Attributes): boolean => !/^(0|false|off)$/.test(val);

/** A font of symbols has its signs in the places of letters, which Word may move up by F000. */
function symbol({ font = "", char = "" }: Attributes): string {
  return hex(font, char.replace(/^F0(?=..$)/i, ""))?.string ?? "[symbol]";
}

export function runsInto(flow: Flow): Required<Omit<XmlHandler, "skip">> {
  let inside = "";
  let look: Look = {};
  let field = { code: "", isChecked: false, choices: [] as string[], chosen: 0 };
  return {
    open(name, attributes) {
      inside = name;
      const sign = SIGNS.get(name) ?? EQUATION_PARTS.get(name);
      if (sign) flow.add(sign);
      else if (name === "r") look = {};
      else if (name === "vertAlign") look.isRaised = attributes.val === "superscript";
      else if (name === "strike" || name === "dstrike") look.isStruck ||= isOn(attributes);
      else if (name === "sym") flow.add(symbol(attributes));
      else if (name === "default" || name === "checked") field.isChecked = isOn(attributes);
      else if (name === "listEntry") field.choices.push(attributes.val ?? "");
      else if (name === "result") field.chosen = Number(attributes.val);
      else if (name === "fldChar" && attributes.fldCharType !== "separate") {
        const [, address] = /^\s*HYPERLINK\s+"([^"]+)"/.exec(field.code) ?? [];
        if (address && attributes.fldCharType === "end") flow.add(` [${address}]`);
        field = { code: "", isChecked: false, choices: [], chosen: 0 };
      }
    },
    text(text) {
      if (inside === "t") flow.add(text, look);
      else if (inside === "instrText") field.code += text;
    },
    close(name) {
      inside = "";
      if (EQUATION_PARTS.has(name)) flow.add(")");
      else if (name === "checkBox") flow.add(checkbox(field.isChecked));
      else if (name === "ddList") flow.add(field.choices[field.chosen] ?? "");
    },
  };
}
