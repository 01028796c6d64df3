import { parseArgs } from "node:util";
import type { ConnectRequest, ProviderView, Question } from "../../api-types/index.js";
import { loadEnvironment } from "../../platform/config/environment.js";
import { cleanPasted } from "../../platform/config/pasted.js";
import { didYouMean } from "../../platform/config/suggest.js";
import { InputError } from "../../plugin/errors.js";
import { connect as connectToGateway } from "../local-gateway.js";
import { print } from "../output.js";
import { ask } from "../read-secret.js";

type Answers = Required<Pick<ConnectRequest, "secrets" | "inputs">> & ConnectRequest;

/** A secret's flag is its name without the provider: X_BOT_TOKEN is --bot-token. */
function flagOf(provider: ProviderView, name: string): string {
  return name.toLowerCase().replace(`${provider.name}_`, "").replaceAll("_", "-");
}

function readFlags(provider: ProviderView, args: string[]): Answers {
  const switches = Object.keys(provider.switches ?? {});
  const inputNames = ["agent", ...Object.keys(provider.inputs), ...switches];
  const flags = ["connection", ...inputNames, ...provider.secrets.map(({ name }) => flagOf(provider, name))];
  const unknown = args.find((arg) => /^--\w/.test(arg) && !flags.includes(arg.slice(2).split("=")[0] ?? ""));
  if (unknown)
    throw new InputError(
      `${provider.name} takes ${flags.map((flag) => `--${flag}`).join(", ")}, and not ${unknown.split("=")[0]}.`,
    );
  const values = parseArgs({
    args,
    options: Object.fromEntries(
      flags.map((flag) => [flag, { type: switches.includes(flag) ? "boolean" : "string" }]),
    ),
  }).values as Record<string, string>;

  const env = loadEnvironment(process.cwd());
  const prefix = values.connection ? `${values.connection.toUpperCase().replaceAll("-", "_")}_` : "";
  const secrets = provider.secrets.map(({ name }) => [
    name,
    cleanPasted(values[flagOf(provider, name)] ?? env[prefix + name] ?? ""),
  ]);
  const inputs = inputNames.map((name) => [name, values[name]?.toString()]);
  const given = (entries: (string | undefined)[][]): Record<string, string> =>
    Object.fromEntries(entries.filter(([, value]) => value));
  return { connection: values.connection, secrets: given(secrets), inputs: given(inputs) };
}

async function answer(
  provider: ProviderView,
  { name, description, choices, isSecret }: Question,
): Promise<string> {
  if (!process.stdin.isTTY) {
    const way = isSecret ? `--${flagOf(provider, name)}, or as ${name} in the environment` : `--${name}`;
    throw new InputError(
      `Give ${description} with ${way}.${choices ? ` One of: ${choices.join(", ")}.` : ""}`,
    );
  }
  for (const [index, choice] of choices?.entries() ?? []) print(`  ${index + 1}. ${choice}`);
  const typed = cleanPasted(
    await ask(`${isSecret ? name : "Enter"} (${description}): `, { hidden: isSecret }),
  );
  return choices?.[Number(typed) - 1] ?? typed;
}

export async function connect(name: string, args: string[]): Promise<void> {
  const client = connectToGateway();
  const providers = await client.providers.list();
  const provider = providers.find((candidate) => candidate.name === name);
  if (!provider)
    throw new InputError(
      `There is no provider "${name}". ${didYouMean(
        name,
        providers.map((other) => other.name),
      )}`,
    );

  const answers = readFlags(provider, args);
  const told = new Set<string>();
  for (;;) {
    const { introduction, notes, question } = await client.providers.connect(name, answers);
    for (const note of [...introduction, ...notes]) {
      if (!told.has(note)) print(note);
      told.add(note);
    }
    if (!question) return;
    answers[question.isSecret ? "secrets" : "inputs"][question.name] = await answer(provider, question);
  }
}
