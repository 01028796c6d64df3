import { printable } from "./output.js";

export interface TestCase {
  name: string;
  ms: number;
  failures: string[];
}

const reference = (character: string): string => `&#${character.charCodeAt(0)};`;

/** XML has no way to write most controls, U+FFFE or a lone surrogate, so they are spelled out as in a terminal. */
function content(text: string): string {
  return printable(text).replace(/[<>&"]/g, reference);
}

/** A parser turns a bare tab or line break in an attribute into a space. */
function attribute(text: string): string {
  return content(text).replace(/[\t\n]/g, reference);
}

export function junitReport(suite: string, cases: TestCase[]): string {
  const lines = cases.map(({ name, ms, failures }) => {
    const failure =
      failures.length > 0
        ? `<failure message="${attribute(failures[0]?.split("\n")[0] ?? "")}">${content(failures.join("\n"))}</failure>`
        : "";
    return `    <testcase classname="${attribute(suite)}" name="${attribute(name)}" time="${(ms / 1000).toFixed(3)}">${failure}</testcase>`;
  });
  const failed = cases.filter(({ failures }) => failures.length > 0).length;
  const open = `  <testsuite name="${attribute(suite)}" tests="${cases.length}" failures="${failed}">`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    "<testsuites>",
    open,
    ...lines,
    "  </testsuite>",
    "</testsuites>",
    "",
  ].join("\n");
}
