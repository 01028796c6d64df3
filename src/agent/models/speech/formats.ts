export interface SoundFormat {
  name: string;
  /** ffmpeg's name for its container. */
  demuxer: string;
  /** Set if every vendor takes it. They go by the file's name, and Groq refuses `oga`. */
  extension?: string;
}

const FORMATS: [RegExp, SoundFormat][] = [
  [/^audio\/(ogg|opus)$/, { name: "Ogg", demuxer: "ogg", extension: "ogg" }],
  [/^audio\/(mp4|x-m4a)$/, { name: "M4A", demuxer: "mov", extension: "m4a" }],
  [/^audio\/mpeg$/, { name: "MP3", demuxer: "mp3", extension: "mp3" }],
  [/^audio\/webm$/, { name: "WebM", demuxer: "matroska", extension: "webm" }],
  [/^audio\/(x-wav|wav|vnd\.wave)$/, { name: "WAV", demuxer: "wav", extension: "wav" }],
  [/^audio\/(x-)?flac$/, { name: "FLAC", demuxer: "flac", extension: "flac" }],
  [/^audio\/x-caf$/, { name: "CAF", demuxer: "caf" }],
  [/^audio\/amr(-wb)?$/, { name: "AMR", demuxer: "amr" }],
  [/^audio\/3gpp2?$/, { name: "3GP", demuxer: "mov" }],
  [/^audio\/aac$/, { name: "AAC", demuxer: "aac" }],
  [/^audio\/(x-)?aiff$/, { name: "AIFF", demuxer: "aiff" }],
  [/^audio\/qcelp$/, { name: "QCP", demuxer: "qcp" }],
  [/^audio\/(x-)?matroska$/, { name: "Matroska", demuxer: "matroska" }],
  [/^audio\/x-ms-(asf|wma)$/, { name: "WMA", demuxer: "asf" }],
];

/** By the type that a file's content shows. */
export function soundFormatOf(mediaType: string): SoundFormat | undefined {
  return FORMATS.find(([pattern]) => pattern.test(mediaType))?.[1];
}
