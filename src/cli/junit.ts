export interface TestCase {
  name: string;
  ms: number;
  failures: string[];
}

/** XML has no way to write most control characters. */
function xml(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "").replace(/[<>&"]/g, (char) => `&#${char.charCodeAt(0)};`);
}

export function junitReport(suite: string, cases: TestCase[]): string {
  const lines = cases.map(({ name, ms, failures }) => {
    const failure =
      failures.length > 0
        ? `<failure message="${xml(failures[0]?.split("\n")[0] ?? "")}">${xml(failures.join("\n"))}</failure>`
        : "";
    return `    <testcase classname="${xml(suite)}" name="${xml(name)}" time="${(ms / 1000).toFixed(3)}">${failure}</testcase>`;
  });
  const failed = cases.filter(({ failures }) => failures.length > 0).length;
  const open = `  <testsuite name="${xml(suite)}" tests="${cases.length}" failures="${failed}">`;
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
