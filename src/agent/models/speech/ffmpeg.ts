// Converts recordings that vendors refuse. They come from anyone, so ffmpeg is told which container to read, may open
// nothing but files, and gets none of the gateway's environment.

import { once } from "node:events";
import { mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withDeadline } from "../../../platform/deadline.js";
import { startProgram } from "../../../platform/processes/children.js";
import { Places } from "../../../platform/processes/places.js";
import { deleteWithNode } from "../../../platform/processes/reaper.js";
import { removeOwnFolder } from "../../../platform/processes/remove-folder.js";
import type { SoundFormat } from "./formats.js";
import { BYTES_PER_SECOND, SAMPLE_RATE, wavOf } from "./wav.js";

/** As WAV, this much is just under the 25 MB that vendors take. */
export const LONGEST_MINUTES = 13;
const LARGEST_OUTPUT = LONGEST_MINUTES * 60 * BYTES_PER_SECOND;
const LARGEST_ALLOCATION = 64 * 1024 * 1024;
const DEADLINE_SECONDS = 60;
const ERRORS_KEPT = 2000;
export const INSTALL_FFMPEG = "Install ffmpeg on the PATH of each node, as with `apt-get install ffmpeg`.";
const places = new Places(1);

/** Trying again would not help. The message says why, as a clause. */
export class NotConverted extends Error {}
export class NoFfmpeg extends Error {}

interface Ended {
  code: number | null;
  output: Buffer;
  errors: string;
}

/** It is stopped once it has written more than `LARGEST_OUTPUT`. */
async function ffmpeg(
  args: string[],
  { cwd, signal }: { cwd?: string; signal?: AbortSignal },
): Promise<Ended> {
  const { child, kill } = await startProgram("ffmpeg", args, {
    cwd,
    env: { PATH: process.env.PATH },
    stdio: ["ignore", "pipe", "pipe"],
  }).catch((error: NodeJS.ErrnoException) => {
    throw error.code === "ENOENT" || error.code === "EACCES" ? new NoFfmpeg() : error;
  });
  const chunks: Buffer[] = [];
  let [size, errors] = [0, ""];
  child.stdout?.on("data", (chunk: Buffer) => {
    if (size <= LARGEST_OUTPUT) chunks.push(chunk);
    size += chunk.length;
    if (size > LARGEST_OUTPUT) void kill();
  });
  child.stderr?.on("data", (chunk: Buffer) => {
    errors = (errors + chunk).slice(-ERRORS_KEPT);
  });
  const reason = (): Error => new NotConverted(`converting it took more than ${DEADLINE_SECONDS} s`);
  const [code] = await withDeadline({ ms: DEADLINE_SECONDS * 1000, reason, parent: signal }, () =>
    once(child, "close"),
  ).finally(kill);
  return { code, output: Buffer.concat(chunks), errors };
}

export async function hasFfmpeg(): Promise<boolean> {
  return (await ffmpeg(["-version"], {}).catch(() => undefined))?.code === 0;
}

/** It reads from a file, since CAF and 3GP keep their index at the end, where a pipe cannot look. */
async function decode(bytes: Uint8Array, demuxer: string, signal: AbortSignal): Promise<Ended> {
  const cwd = await mkdtemp(join(tmpdir(), "swarmlord-voice-"));
  const spare = deleteWithNode(cwd);
  try {
    await writeFile(join(cwd, "recording"), bytes);
    const general = `-nostdin -loglevel error -max_alloc ${LARGEST_ALLOCATION}`;
    const input = `-threads 1 -protocol_whitelist file -f ${demuxer} -i file:recording`;
    const output = `-map 0:a:0 -ac 1 -ar ${SAMPLE_RATE} -f s16le pipe:1`;
    return await ffmpeg(`${general} ${input} ${output}`.split(" "), { cwd, signal });
  } finally {
    await removeOwnFolder(cwd).then(spare);
  }
}

/** The first `LONGEST_MINUTES` of a recording. Each `party` waits its turn, so that none keeps ffmpeg from the rest. */
export async function convertToWav(
  bytes: Uint8Array,
  { name, demuxer }: SoundFormat,
  { party, signal }: { party: string; signal: AbortSignal },
): Promise<{ bytes: Buffer; isCut: boolean }> {
  const free = await places.take(party, signal);
  const { code, output, errors } = await decode(bytes, demuxer, signal).finally(free);
  const isCut = output.length > LARGEST_OUTPUT;
  if (output.length > 0 && (isCut || code === 0))
    return { bytes: wavOf(output.subarray(0, LARGEST_OUTPUT)), isCut };
  const said = errors.trim().split("\n").at(-1)?.replace("file:recording: ", "") || "it holds no sound";
  throw new NotConverted(`ffmpeg could not read it as ${name} (${said})`);
}
