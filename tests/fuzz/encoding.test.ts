// Whatever a value holds, it stays in its place in a URL, and names no path outside a command's folder.

import { resolve } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { argumentOutside, isWithin } from "../../src/agent/tools/command-paths.js";
import { renderUrl } from "../../src/platform/config/template-url.js";
import { render } from "../../src/platform/config/templates.js";
import { madeOf } from "../support/properties.js";
import { fuzz, orRefused } from "./fuzz.js";

const value = madeOf([..."./\\?#&=@:%+ \na", "%2e", "..", "é", "https://"], 8);
const filters = fc.array(
  fc.constantFrom(
    "upcase",
    "strip",
    "json",
    "truncate: 6",
    "append: w",
    "prepend: w",
    "default: w",
    "remove: w",
    "date: w",
    "replace: 'a', w",
    "replace_first: 'a', w",
    "replace_last: w, 'b'",
    "replace: ' ', '-'",
    "split: 'a' | join: w",
    "split: w | join: '_'",
  ),
  { maxLength: 3 },
);

fuzz(
  "a filtered value is one segment of a URL's path",
  fc.tuple(value, value, filters),
  async ([v, w, chain]) => {
    const expression = `{{ ${["v", ...chain].join(" | ")} }}`;
    const url = await orRefused(() => renderUrl(`https://a.test/t/${expression}/c?p=0`, { v, w }));
    if (url === undefined) return;
    const { host, pathname, search, hash } = new URL(url);
    const [, before, segment, ...after] = pathname.split("/");
    expect([host, before, after, search + hash]).toEqual(["a.test", "t", ["c"], "?p=0"]);
    // A value that is itself a URL has the values inside it encoded too.
    if (!/:\/\//.test(v + w + v + w)) expect(decodeURIComponent(segment)).toBe(render(expression, { v, w }));
  },
);

fuzz(
  "a path that leaves the folder is found, however it is attached to an option",
  fc.tuple(
    fc.constantFrom("", "-o", "-ro", "--out=", "a,", "host:", "@", "--opt=a="),
    madeOf(["/", "../", "./", "a/", "app/", "etc/", "x"], 6),
  ),
  ([option, path]) => {
    // After a colon, two slashes begin a URL's host.
    if (isWithin("/app", resolve("/app", path)) || (option + path).includes("://")) return;
    expect(argumentOutside("/app", [option + path])).toBeDefined();
  },
);
