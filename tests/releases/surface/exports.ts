// The package's exports and their types as facts, read with the compiler from the built declarations.
import { readFileSync } from "node:fs";
import ts from "typescript";
import { packagePath } from "../../../src/plugin/package-files.js";
import { fact } from "../records.js";

const { TypeFlags, SymbolFlags, SignatureKind } = ts;

/** Whether the user makes a value of a type, or is given one. The first may accept more, and the second give more. */
const SIDES = ["made", "given"] as const;
type Side = (typeof SIDES)[number];
const opposite = (side: Side) => (side === "made" ? "given" : "made");

const isOurs = (symbol) =>
  !symbol?.declarations?.some((node) => node.getSourceFile().fileName.includes("/node_modules/"));
const isPublic = ({ valueDeclaration: node, name }) =>
  !name.startsWith("__") &&
  name !== "prototype" &&
  !(node && ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier);

class Describer {
  facts = new Set<string>();
  /** The exported types, which are described once and otherwise referred to by name. */
  readonly names = new Map<ts.Symbol, string>();
  /** A named type can be met on both sides: a plugin makes a `Send`, and its transport is given one. */
  readonly met: [ts.Symbol, Side][] = [];
  private readonly inProgress = new Set<ts.Type>();

  constructor(
    private readonly checker: ts.TypeChecker,
    private readonly released: string[] = [],
  ) {}

  add(subject: string, what: string) {
    this.facts.add(fact(subject, what));
  }

  meet(symbol: ts.Symbol, side: Side) {
    if (!this.met.some((each) => each[0] === symbol && each[1] === side)) this.met.push([symbol, side]);
  }

  /** With `isOwn`, the type is the export that is being described, and so is opened in place of being named. */
  type(subject: string, type: ts.Type, side: Side, isOwn = false) {
    const members = this.membersOf(type, isOwn);
    const labels = members.map((member) => this.label(subject, member, side, isOwn, members));
    const isWord = (label) => label.startsWith('"');
    for (const label of labels) if (side === "made" || isWord(label)) this.add(subject, `may be ${label}`);
    // A new status or name is an addition. A new null, or another kind of value, breaks whoever reads it.
    const kinds = labels.map((label) => (isWord(label) ? "a word" : label));
    if (side === "given") this.add(subject, `is only ${[...new Set(kinds)].sort().join(", ")}`);
  }

  private membersOf(type: ts.Type, isOwn: boolean) {
    return type.isUnion() && (isOwn || !this.names.has(type.aliasSymbol)) ? type.types : [type];
  }

  private label(subject: string, type: ts.Type, side: Side, isOwn: boolean, siblings: ts.Type[]) {
    const { checker } = this;
    if (
      type.flags & TypeFlags.BooleanLiteral &&
      siblings.filter(({ flags }) => flags === type.flags).length > 1
    )
      return "boolean";
    const named =
      [type.aliasSymbol, type.symbol].find((symbol) => this.names.has(symbol)) ??
      [...this.names.keys()].find((symbol) => checker.getDeclaredTypeOfSymbol(symbol) === type) ??
      this.releasedBaseOf(subject, type);
    const isNamed = named && !(isOwn && siblings.length === 1);
    if (isNamed) this.meet(named, side);
    if (!isNamed && !(type.flags & (TypeFlags.Object | TypeFlags.Intersection)))
      return checker.typeToString(type);

    // A module's own name is its path on this machine.
    if (type.symbol?.declarations?.some(ts.isSourceFile)) return "module";
    const isForeign = !isOurs(type.symbol) && !type.symbol.name.startsWith("__");
    if (isNamed || isForeign || checker.isTupleType(type)) {
      const name = isNamed ? this.names.get(named) : (type.symbol?.name ?? "tuple");
      // The arguments of zod's types are its own workings.
      const given = name.startsWith("Zod") ? [] : (type.aliasTypeArguments ?? type.typeArguments ?? []);
      const count = type.aliasSymbol ? given.length : (type.target?.typeParameters?.length ?? 0);
      for (const [index, argument] of given.slice(0, count).entries())
        this.type(name.endsWith("Array") ? `${subject}[]` : `${subject}<${name} ${index}>`, argument, side);
      return name;
    }
    if (type.isIntersection() && type.types.some(({ symbol }) => symbol?.name.startsWith("Zod")))
      return "ZodType";

    const tag = this.tagAmong(type, siblings);
    if (!this.inProgress.has(type)) {
      this.inProgress.add(type);
      this.open(subject + tag, type, side);
      this.inProgress.delete(type);
    }
    return type.getCallSignatures().length > 0 ? "function" : `object${tag}`;
  }

  /** Where a release gave a named type, a later one may give a new interface that extends it. */
  private releasedBaseOf(subject: string, type: ts.Type) {
    const bases = type.getBaseTypes()?.map(({ symbol }) => symbol);
    return bases?.find((base) => this.released.includes(fact(subject, `is only ${this.names.get(base)}`)));
  }

  /** Tells the objects of a union apart, by a member with one fixed word or else by the members that they require. */
  private tagAmong(type: ts.Type, siblings: ts.Type[]) {
    const isPlain = (other) =>
      other.flags & (TypeFlags.Object | TypeFlags.Intersection) && isOurs(other.symbol);
    if (siblings.filter(isPlain).length < 2 || type.getCallSignatures().length > 0) return "";
    const required = type.getProperties().filter(({ flags }) => !(flags & SymbolFlags.Optional));
    const fixed = required
      .map((member) => this.checker.getTypeOfSymbol(member))
      .find((of) => of.isStringLiteral());
    return `{${fixed?.value ?? required.map(({ name }) => name).sort()[0] ?? ""}}`;
  }

  private open(subject: string, type: ts.Type, side: Side) {
    const { checker } = this;
    this.overloads(`${subject}()`, type.getCallSignatures(), side);
    for (const signature of checker.getSignaturesOfType(type, SignatureKind.Construct))
      if (isPublic({ valueDeclaration: signature.declaration, name: "" }))
        this.signature(`new ${subject}()`, signature, side);
    for (const { type: value } of checker.getIndexInfosOfType(type)) this.type(`${subject}[*]`, value, side);
    for (const member of type.getProperties().filter(isPublic)) {
      if (side === "made" && !(member.flags & SymbolFlags.Optional))
        this.add(subject, `needs ${member.name}`);
      this.type(`${subject}.${member.name}`, checker.getTypeOfSymbol(member), side);
    }
  }

  /** A caller needs to fit only one overload, so a demand of a function that we give counts if every one makes it. */
  private overloads(subject: string, signatures: readonly ts.Signature[], side: Side) {
    const all = this.facts;
    const bySignature = signatures.map((signature) => {
      this.facts = new Set();
      this.signature(subject, signature, side);
      return this.facts;
    });
    this.facts = all;
    const canBeAvoided = (line: string) =>
      side === "given" && line.includes(" | needs ") && !bySignature.every((facts) => facts.has(line));
    for (const line of bySignature.flatMap((facts) => [...facts])) if (!canBeAvoided(line)) all.add(line);
  }

  private signature(subject: string, signature: ts.Signature, side: Side) {
    for (const [index, parameter] of signature.parameters.entries()) {
      if (side === "given" && index < signature.minArgumentCount)
        this.add(subject, `needs argument ${index}`);
      this.type(`${subject} argument ${index}`, this.checker.getTypeOfSymbol(parameter), opposite(side));
    }
    this.type(subject, signature.getReturnType(), side);
  }
}

/** Given a release's facts, it names only the types that the release did, and sees each from the same sides. */
export function exportFacts(released?: string[]) {
  const { exports, bin } = JSON.parse(readFileSync(packagePath("package.json"), "utf8"));
  const entries = Object.entries(exports)
    .filter(([, file]) => file.endsWith(".js"))
    .map(([entry, file]) => [entry, packagePath(file.replace(/\.js$/, ".d.ts"))]);
  const options = {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ["node"],
  };
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();
  const describer = new Describer(checker, released);
  for (const entry of Object.keys(exports)) describer.add("package", `has the entry ${entry}`);
  for (const name of Object.keys(bin)) describer.add("package", `has the program ${name}`);

  const values = [];
  for (const [entry, file] of entries) {
    for (const given of checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(file)),
    )) {
      const symbol = given.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(given) : given;
      const isValue = symbol.flags & SymbolFlags.Value && !checker.getTypeOnlyAliasDeclaration(given);
      describer.add(`entry ${entry}`, `exports the ${isValue ? "value" : "type"} ${given.name}`);
      if (isValue) values.push([given.name, symbol]);
      const sides = SIDES.filter((side) => released?.includes(fact(given.name, `is ${side}`)));
      if (symbol.flags & SymbolFlags.Type && (sides.length > 0 || !released))
        describer.names.set(symbol, given.name);
      for (const side of sides) describer.meet(symbol, side);
    }
  }
  for (const [name, symbol] of values) {
    const subject = symbol.flags & SymbolFlags.Class ? `class ${name}` : name;
    describer.type(subject, checker.getTypeOfSymbol(symbol), "given", true);
  }
  // Describing one type meets others. Those that nothing leads to are the user's to read.
  const { met, names } = describer;
  for (let index = 0; ; index++) {
    const unmet = [...names.keys()].find((symbol) => !met.some(([each]) => each === symbol));
    if (index === met.length && !unmet) break;
    if (index === met.length) describer.meet(unmet, "given");
    const [symbol, side] = met[index];
    const name = names.get(symbol);
    if (released && !released.includes(fact(name, `is ${side}`))) continue;
    describer.add(name, `is ${side}`);
    describer.type(name, checker.getDeclaredTypeOfSymbol(symbol), side, true);
  }
  return [...describer.facts];
}
