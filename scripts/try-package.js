// Installs the package into an empty project and uses it there. With --git, it installs from this repository's HEAD.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { whileRunning } from "./while-running.js";

const PROGRAM = `
import { createClient, createGateway, defineTool } from "swarmlord-gateway";
import { type Plugin, safeEqual } from "swarmlord-gateway/plugin";
import { startTestGateway } from "swarmlord-gateway/testing";
import { z } from "zod";

const plugins: Plugin[] = [];
const twice = defineTool({ name: "twice", description: "", input: z.object({ n: z.number() }), run: ({ n }) => 2 * n });
const gateway = await createGateway({ plugins, tools: [twice] });
const agents: { name: string }[] = await createClient(gateway).agents.list();
console.log(agents.length, safeEqual("a", "a"), typeof startTestGateway);
await gateway.stop();

const mounted = await createGateway({ listen: false, basePath: "/gateway", logger: { ...console, info() {}, warn() {} } });
const health: Response = await mounted.fetch(new Request(mounted.url + "/health"));
console.log((await createClient(mounted).agents.list()).length, health.status);
await mounted.stop();
`;

/** All whose types a program loads by importing the three entries. Any other is an internal that has leaked. */
const TYPED_PACKAGES = [
  "@noble/hashes",
  "@types/node",
  "swarmlord-gateway",
  "typescript",
  "undici-types",
  "zod",
];

const root = join(import.meta.dirname, "..");
const project = mkdtempSync(join(tmpdir(), "swarmlord café "));
const cli = join(project, "node_modules/.bin/swarmlord");
const env = { PATH: process.env.PATH, SWARMLORD_HOME: join(project, ".home"), PORT: "0" };

/** @type {(command: string, args: string[], cwd?: string) => string} */
function run(command, args, cwd = project) {
  console.log(`$ ${[command, ...args].join(" ").replaceAll(project, ".")}`);
  return execFileSync(command, args, {
    cwd,
    env: command === "npm" ? process.env : env,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  });
}

/** @type {() => string} */
function packageToInstall() {
  if (process.argv.includes("--git")) return `git+${pathToFileURL(root)}`;
  run("npm", ["pack", "--loglevel=error", "--pack-destination", project], root);
  return `./${readdirSync(project).find((name) => name.endsWith(".tgz"))}`;
}

/**
 * Compiles a program, checking every package's types too, and gives the names of those packages.
 * @type {(file: string) => string[]}
 */
function compile(file) {
  const tsc = join(project, "node_modules/.bin/tsc");
  const options = "--strict --skipLibCheck false --module nodenext --target es2022 --types node".split(" ");
  try {
    run(tsc, [...options, file]);
  } catch (error) {
    throw new Error(`${file} does not compile:\n${error.stdout}`);
  }
  const files = run(tsc, [...options, "--listFilesOnly", file]);
  const names = [...files.matchAll(/^.*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)].map(([, name]) => name);
  return [...new Set(names)].sort();
}

try {
  writeFileSync(join(project, "package.json"), '{ "private": true, "type": "module" }');
  run("npm", [
    "install",
    "--no-audit",
    "--no-fund",
    "--loglevel=error",
    packageToInstall(),
    "typescript@5.9",
    "@types/node@20",
    "zod@4",
  ]);

  for (const template of readdirSync(join(root, "templates"))) {
    mkdirSync(join(project, template));
    run(cli, ["init", template], join(project, template));
    run(cli, ["test"], join(project, template));
  }
  const agent = join(project, "slack");
  await whileRunning([cli, "dev"], { cwd: agent, env }, /^delivered /);
  await whileRunning([cli, "serve"], { cwd: project, env }, /Listening on ([\w:/.]+)/, async ([, url]) => {
    const { agent: name } = JSON.parse(run(cli, ["deploy", "--json"], agent));
    assert.match(run(cli, ["test-integration", name, "--list-fixtures"]), /app_mention/);
    const [script] = /\/assets\/[\w-]+\.js/.exec(await (await fetch(url)).text());
    assert.equal((await fetch(url + script)).status, 200);

    // A cloud's package is not installed with the gateway, and a deploy that needs one says how to add it.
    assert.equal(existsSync(join(project, "node_modules/@ai-sdk/amazon-bedrock")), false);
    writeFileSync(
      join(agent, "swarmlord.jsonc"),
      JSON.stringify({ name, model: "bedrock/us.anthropic.claude-sonnet-5-5" }),
    );
    run(cli, ["deploy"], agent);
    assert.match(run(cli, ["agents", "--json"]), /npm install @ai-sdk\/amazon-bedrock@4/);
  });

  writeFileSync(join(project, "program.ts"), PROGRAM);
  assert.deepEqual(compile("program.ts"), TYPED_PACKAGES, "The public types reach other packages' types.");
  assert.equal(run("node", ["program.js"]), "1 true function\n1 200\n");
  console.log("The package works.");
} finally {
  rmSync(project, { recursive: true, force: true });
}
