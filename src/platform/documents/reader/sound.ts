// MP4, 3GP, WebM and Ogg hold sound or film alike, and recorders label them loosely. Only their tracks can tell.

import { startOf } from "./text-kind.js";

const SOUND_TYPES: Record<string, string> = {
  "video/3gpp": "audio/3gpp",
  "video/3gpp2": "audio/3gpp2",
  "video/webm": "audio/webm",
  "video/matroska": "audio/x-matroska",
};
const BOXES_WITH_TRACKS = /^(moov|trak|mdia)$/;
const DEEPEST_BOX = 3;

/** What each track of an MP4 holds, such as `soun` or `vide`. */
function* handlersIn(boxes: Buffer, depth = 0): Generator<string> {
  for (let at = 0; at + 16 <= boxes.length; ) {
    const stated = boxes.readUInt32BE(at);
    const size = stated === 1 ? Number(boxes.readBigUInt64BE(at + 8)) : stated || boxes.length - at;
    if (size < 8) return;
    const name = boxes.toString("latin1", at + 4, at + 8);
    const body = boxes.subarray(at + (stated === 1 ? 16 : 8), at + size);
    if (name === "hdlr") yield body.toString("latin1", 8, 12);
    else if (depth < DEEPEST_BOX && BOXES_WITH_TRACKS.test(name)) yield* handlersIn(body, depth + 1);
    at += size;
  }
}

/** The true type of a recording, given the type of its container. Any other type comes back as it is. */
export function byTracks(container: string, bytes: Buffer): string {
  if (!/^(audio|video)\/|ogg/.test(container)) return container;
  const start = startOf(bytes, 65_536);
  if (start.startsWith("OggS")) return /\x80theora|OVP80/.test(start) ? "video/ogg" : "audio/ogg";
  if (/webm|matroska/.test(container)) {
    // A track names its codec in an element whose id is 0x86.
    const isSound = /\x86.A_[A-Z]{3}/s.test(start) && !/\x86.V_[A-Z]{2}/s.test(start);
    return isSound ? (SOUND_TYPES[container] ?? container) : container;
  }
  const type = container === "audio/x-m4a" ? "audio/mp4" : container;
  const tracks = start.startsWith("ftyp", 4) ? [...handlersIn(bytes)] : [];
  if (tracks.includes("vide")) return type.startsWith("audio/") ? "video/mp4" : type;
  return tracks.includes("soun") ? (SOUND_TYPES[type] ?? "audio/mp4") : type;
}
