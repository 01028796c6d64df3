import { program } from "../../../src/cli/program.js";
import { fact } from "../records.js";

/** Every command with its arguments and flags. A flag of a parent counts for its subcommands, as it does in use. */
export function* commandFacts(command = program, parent = "", inherited = []) {
  const subject = `${parent} ${command.name()}`.trim();
  yield fact(subject, "is a command");
  for (const [index, { required, variadic, defaultValue }] of command.registeredArguments.entries()) {
    yield fact(subject, `takes argument ${index}${variadic ? " and the rest" : ""}`);
    if (required) yield fact(subject, `needs argument ${index}`);
    if (defaultValue !== undefined) yield fact(subject, `argument ${index} defaults to ${defaultValue}`);
  }
  const options = [...inherited, ...command.options];
  for (const { long, short, required, variadic, mandatory, defaultValue, parseArg } of options) {
    const value = variadic ? "with values" : required ? "with a value" : "alone";
    yield fact(subject, `takes ${long} ${value}`);
    if (short) yield fact(subject, `${short} means ${long}`);
    if (parseArg?.("b", ["a"])?.length === 2) yield fact(subject, `${long} may be repeated`);
    if (defaultValue !== undefined) yield fact(subject, `${long} defaults to ${defaultValue}`);
    if (mandatory) yield fact(subject, `needs ${long}`);
  }
  for (const child of command.commands) yield* commandFacts(child, subject, parent ? options : []);
}
