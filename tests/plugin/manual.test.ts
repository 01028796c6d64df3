import { readFileSync } from "node:fs";
import ts from "typescript";
import { expect, test } from "vitest";
import { CHECKS } from "../../src/testing/contract/index.js";
import { userProject } from "../support/user-project.js";

const guide = readFileSync("docs/plugins.md", "utf8");
const reference = readFileSync("docs/plugin-reference.md", "utf8");

test("the guide's channel compiles and passes its tests, outside the repository", {
  timeout: 300_000,
}, async () => {
  const sources = [...guide.matchAll(/```ts\n\/\/ (\S+)\n([\s\S]*?)```/g)].map(([, name, text]) => [
    name,
    text,
  ]);
  const [, tsconfig] = /```json\n([\s\S]*?)```/.exec(guide);
  const project = userProject({ ...Object.fromEntries(sources), "tsconfig.json": tsconfig });
  expect(await project.compile()).toEqual({ code: 0, output: "" });
  expect(await project.run("--test", "--test-reporter=tap", "dist/pager.test.js")).toEqual({
    code: 0,
    output: expect.stringContaining("# pass 2\n"),
  });
});

/** The words that a text has in code spans. */
const namedIn = (text: string) =>
  new Set([...text.matchAll(/`([^`\n]+)`/g)].flatMap(([, code]) => code.split(/[^\w-]+/)));

function exportsOf(file: string) {
  const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, strict: true });
  const checker = program.getTypeChecker();
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  const symbols = exported.map((symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
  );
  // What a type inherits from another export is described with that one.
  const isOwn = (member, symbol) => {
    const owner = member.declarations?.[0].parent.symbol;
    return owner === symbol || !symbols.includes(owner);
  };
  return symbols.map((symbol, at) => {
    if (symbol.flags & ts.SymbolFlags.Value) return { name: exported[at].name };
    const type = checker.getDeclaredTypeOfSymbol(symbol);
    const members = (type.isUnion() ? type.types : [type]).flatMap((each) => {
      if (each.isStringLiteral()) return each.value;
      return each.getProperties().flatMap((member) => (isOwn(member, symbol) ? member.name : []));
    });
    return { name: symbol.name, members };
  });
}

test("the reference names every export, and each type's members under that type's heading", () => {
  const sections = reference.split(/^(?=#)/m);
  const exported = exportsOf("dist/src/plugin/index.d.ts");
  expect(exported.find(({ name }) => name === "Trigger").members).toContain("claims");
  const missing = exported.flatMap(({ name, members }) => {
    if (!members) return namedIn(reference).has(name) ? [] : name;
    const section = sections.find((text) => namedIn(text.split("\n")[0]).has(name));
    if (!section) return name;
    return members.filter((member) => !namedIn(section).has(member)).map((member) => `${name}.${member}`);
  });
  expect(missing).toEqual([]);
});

test("the guide names every check and option of the contract suite", () => {
  const { members } = exportsOf("dist/src/testing/contract/options.d.ts").find(
    ({ name }) => name === "ContractOptions",
  );
  const named = namedIn(guide.slice(guide.indexOf("### The contract suite"), guide.indexOf("## Using it")));
  expect([...CHECKS, ...members].filter((name) => !named.has(name))).toEqual([]);
});
