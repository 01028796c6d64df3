import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

// By its own name, the package is found alike from the source, from dist/ and when installed.
const root = dirname(createRequire(import.meta.url).resolve("swarmlord-gateway/package.json"));

export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

/** A reader for one of the skills that ship in skills/, without its front matter. */
export function bundledSkill(provider: string): () => string {
  let skill: string | undefined;
  return () => {
    skill ??= readFileSync(packagePath("skills", provider, "SKILL.md"), "utf8")
      .replace(/^---[\s\S]*?\n---/, "")
      .trim();
    return skill;
  };
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;
}
