// Other programs fill in `${NAME}` and the like. The gateway does not, so such a text would itself be the credential.

import { InputError } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import type { Problem } from "./jsonc-file.js";
import { mapStrings } from "./templates.js";

const NAME = "([A-Za-z_]\\w{0,127})";
const CAPITALS = "([A-Z][A-Z0-9]{0,60}_[A-Z0-9_]{0,60}|[A-Z]{3,60})";
const FOREIGN_VARIABLE = new RegExp(
  [
    String.raw`\$\{\{? ?(?:(?:env|secrets)[.:])?${NAME}(?::?[-?][^}]{0,200})? ?\}`,
    String.raw`\$\(${CAPITALS}\)`,
    String.raw`(?:^| )\$(?:env:)?${CAPITALS}$`,
    `(?:^| )%${CAPITALS}%$`,
    String.raw`(?:^| )\{?(?:process\.env|env|secrets?)[.:]${NAME}\}?$`,
  ].join("|"),
);
/** This could be a password too, so it earns a warning and is used. */
const PERHAPS_VARIABLE = /(?:^| )(?:\$\w{1,128}|\$?\{ ?[\w.-]{1,128} ?\}|<[\w.-]{1,128}>)$/;
const CREDENTIAL_KEY = /^(secret|key|token|auth_token|authorization|x-api-key)$/i;
/** These take secrets too, but may also hold text that is meant for another program to expand. */
const ADDRESS_KEY = /^(url|hub|headers|env)$/;

/** What to write in place of a variable in another program's syntax, if the template holds one. */
function foreignVariableFault(template: string): string | undefined {
  const [, ...names] = FOREIGN_VARIABLE.exec(template.trim()) ?? [];
  const name = names.find(Boolean);
  return (
    name &&
    `the gateway does not fill this in, so it would be used as written. Write {{secrets.${name}}}, and run \`swarmlord secret put ${name}\`.`
  );
}

/** Anyone can guess such a secret, so an agent that was deployed with one takes no request that is signed with it. */
export function refuseUnfilledSecret(template: string, key: string): void {
  const fault = foreignVariableFault(template);
  if (fault) throw new InputError(`The agent's ${key} is not a secret: ${fault}`, 503);
}

/** `mistakes` are in credentials, and `doubts` in addresses and environments, or less certain. */
export function checkCredentials(config: AgentConfig): { mistakes: Problem[]; doubts: Problem[] } {
  const found: ReturnType<typeof checkCredentials> = { mistakes: [], doubts: [] };
  mapStrings({ ...config, trigger: undefined }, (text, path) => {
    const isUnder = (keys: RegExp): boolean => path.slice(-2).some((key) => keys.test(String(key)));
    const isCredential = path.at(-2) === "keys" || CREDENTIAL_KEY.test(String(path.at(-1)));
    const message = (isCredential || isUnder(ADDRESS_KEY)) && foreignVariableFault(text);
    if (message) found[isCredential ? "mistakes" : "doubts"].push({ path: [...path], message });
    // The text may be the credential, so the warning does not repeat it.
    else if (isCredential && PERHAPS_VARIABLE.test(text.trim()))
      found.doubts.push({
        path: [...path],
        message:
          "this looks like a variable, but it is used as written. A secret is read with {{secrets.NAME}}.",
      });
    return text;
  });
  return found;
}
