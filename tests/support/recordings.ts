import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { wavOf } from "../../src/agent/models/speech/wav.js";
import { folder } from "./processes.js";
import { testNeeding } from "./programs.js";

export const testWithFfmpeg = testNeeding("ffmpeg", spawnSync("ffmpeg", ["-version"]).status === 0);

/** A recording that needs no ffmpeg to make or to send. Each label gives another. */
export const wav = (label = "") => wavOf(Buffer.from(label.padEnd(3200, "\0")));

/** Two seconds of AMR. Debian's ffmpeg has no encoder for it, so the frames of 20 ms are written out here. */
export const amr = () =>
  Buffer.concat([Buffer.from("#!AMR\n"), ...Array(100).fill(Buffer.from([0x3c, ...Array(31).fill(0x55)]))]);

/** What ffmpeg writes with these options, from two seconds of a tone or else from `source`. */
export function recorded(options: string, { source = undefined } = {}) {
  const path = join(folder(), "recording");
  const input = source ? "-i pipe:0" : "-f lavfi -i sine=r=8000:d=2";
  execFileSync("ffmpeg", [...`-loglevel error ${input} ${options}`.split(" "), path], { input: source });
  return readFileSync(path);
}
