import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { InputError } from "../../plugin/errors.js";
import { packagePath } from "../../plugin/package-files.js";
import { print } from "../output.js";

export function init(template = "slack"): void {
  const templates = readdirSync(packagePath("templates"));
  if (!templates.includes(template))
    throw new InputError(`There is no template "${template}". Choose from: ${templates.join(", ")}.`);
  const source = packagePath("templates", template);
  const taken = readdirSync(source).find((name) => existsSync(name));
  if (taken)
    throw new InputError(
      `${taken} exists here already, so nothing was written. Run this in an empty folder.`,
    );

  cpSync(source, ".", { recursive: true });
  // npm leaves .gitignore files out of a package, so it cannot come with the template.
  if (!existsSync(".gitignore")) writeFileSync(".gitignore", ".env\nnode_modules/\n");
  print(
    `Wrote the ${template} agent. \`swarmlord test\` replays its fixture, and \`swarmlord dev\` lets you talk to it.`,
  );
}
