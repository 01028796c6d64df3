// Installs what is missing, then compiles. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");

/** @type {(command: string, args: string[]) => void} */
function run(command, args) {
  const shell = process.platform === "win32" && command === "npm";
  const { status } = spawnSync(command, args, { cwd: root, stdio: ["ignore", "inherit", "inherit"], shell });
  if (status !== 0) process.exit(status ?? 1);
}

/** @type {() => void} */
function installIfNeeded() {
  const stamp = join(root, "node_modules", ".installed-lockfile");
  const wanted = createHash("sha256")
    .update(readFileSync(join(root, "package-lock.json")))
    .digest("hex");
  const compiler = join(root, "node_modules", "typescript");
  // Without a stamp, the user ran npm themselves.
  const isCurrent = existsSync(compiler) && (!existsSync(stamp) || readFileSync(stamp, "utf8") === wanted);
  if (!isCurrent) {
    console.log("Installing dependencies…");
    run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
  }
  if (!isCurrent || !existsSync(stamp)) writeFileSync(stamp, wanted);
}

installIfNeeded();
run(process.execPath, [join("node_modules", "typescript", "bin", "tsc"), "--noCheck"]);
run(process.execPath, [join("node_modules", "vite", "bin", "vite.js"), "build", "src/dashboard"]);
chmodSync(join(root, "dist", "src", "cli", "main.js"), 0o755);
