// The sandbox in which commands run, where the machine has one.

import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { asShortage, Shortage } from "../../platform/processes/children.js";
import { isWithin } from "./command-paths.js";

const SYSTEM_PATHS = ["/usr", "/bin", "/sbin", "/lib", "/lib64"].concat(
  [
    "alternatives",
    "ssl/certs",
    "resolv.conf",
    "hosts",
    "nsswitch.conf",
    "passwd",
    "group",
    "localtime",
    "ld.so.cache",
  ].map((name) => `/etc/${name}`),
);
const SANDBOX_FLAGS = [
  ...[
    "--die-with-parent",
    "--unshare-pid",
    "--unshare-ipc",
    "--cap-drop",
    "ALL",
    "--proc",
    "/proc",
    "--dev",
    "/dev",
    "--tmpfs",
    "/tmp",
  ],
  ...SYSTEM_PATHS.flatMap((path) => ["--ro-bind-try", path, path]),
];

export function findProgram(name: string, folder: string): string | undefined {
  const places = /[\\/]/.test(name) ? [folder] : (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return places.map((place) => resolve(place, name)).find((path) => existsSync(path));
}

const PROBE_MS = 10_000;
/** A refusal is believed for this long, so that a sandbox which failed by chance is not lost until a restart. */
const REFUSAL_TRUSTED_MS = 60_000;
/** The system's words for EAGAIN, ENOMEM, EMFILE and ENFILE, and the loader's number for the last two. */
const SHORTAGE = /temporarily unavailable|allocate memory|out of memory|too many open files|Error 2[34]\b/i;

let known: { path?: string; until: number } | undefined;

/** Throws if the trial says nothing about bubblewrap, since a passing fault must not put a command outside it. */
function works(path: string): boolean {
  const { status, signal, error, stderr } = spawnSync(path, [...SANDBOX_FLAGS, "true"], {
    env: { PATH: process.env.PATH },
    encoding: "utf8",
    timeout: PROBE_MS,
    killSignal: "SIGKILL",
  });
  const failure = error && asShortage(error);
  if (failure instanceof Shortage) throw failure;
  if (signal === "SIGKILL" || (status !== 0 && SHORTAGE.test(stderr ?? "")))
    throw new Shortage("what a sandbox needs");
  return status === 0;
}

/** The path of bubblewrap, if it works here. It is tried, since containers often forbid the namespaces it needs. */
export function workingBubblewrap(): string | undefined {
  if (!known || performance.now() > known.until) {
    const path = findProgram("bwrap", "/");
    known =
      path && works(path) ? { path, until: Infinity } : { until: performance.now() + REFUSAL_TRUSTED_MS };
  }
  return known.path;
}

/** Under bubblewrap the command sees the system's programs, its own, and its folder, and can write only there. */
export function confined(program: string, args: string[], folder: string): [string, string[]] {
  const bwrap = workingBubblewrap();
  if (!bwrap) return [program, args];
  const real = realpathSync(program);
  const isSystems = SYSTEM_PATHS.some((path) => program.startsWith(`${path}/`) && real.startsWith("/usr/"));
  const own = isSystems || isWithin(folder, program) ? [] : ["--ro-bind", real, program];
  return [
    bwrap,
    [...SANDBOX_FLAGS, ...own, "--bind", folder, folder, "--chdir", folder, "--", program, ...args],
  ];
}
