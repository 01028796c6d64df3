// Makes a picture one that every vendor takes: PNG, JPEG, GIF or WebP, upright, still, and not too large.

import sharp, { type Sharp } from "sharp";
import { damaged, Unreadable } from "./content.js";

export interface Picture {
  mediaType: string;
  bytes: Uint8Array;
}

/** Anthropic takes 5 MB of base64, which is three quarters as many bytes, and 8,000 pixels a side. */
const MOST_BYTES = 3_700_000;
const LONGEST_SIDE = 8000;
/** Vendors scale a picture down to this or less before their models see it. */
const SCALED_PIXELS = 4_000_000;
const MOST_PIXELS = 210_000_000;
/** HEIC is decoded whole, in memory, and the others a strip at a time. */
const MOST_HEIC_PIXELS = 65_000_000;
const TAKEN_AS_IT_IS = /^image\/(png|jpeg|gif|webp)$/;
const HEIC = /^image\/hei[cf]/;
const CONVERTED = /^image\/(apng|tiff|avif)$/;

// The process lives on, and would keep each picture in memory.
sharp.cache(false);

export function isPictureType(mediaType: string): boolean {
  return [TAKEN_AS_IT_IS, HEIC, CONVERTED].some((types) => types.test(mediaType));
}

function checkSize({ width, height }: { width: number; height: number }, most: number): void {
  if (width * height > most)
    throw new Unreadable(
      `It has ${width} by ${height} pixels, which is over the limit of ${most / 1e6} million. Make a smaller copy.`,
    );
}

/** The decoder turns the picture upright by itself. */
async function fromHeic(bytes: Uint8Array): Promise<Sharp> {
  const { default: decode } = await import("heic-decode");
  type Images = { width: number; height: number; decode(): ReturnType<typeof decode> }[] & {
    dispose(): void;
  };
  const images = (await decode.all({ buffer: bytes })) as unknown as Images;
  try {
    const first = images[0] as Images[number];
    checkSize(first, MOST_HEIC_PIXELS);
    const { data, width, height } = await first.decode();
    return sharp(data, { raw: { width, height, channels: 4 } });
  } finally {
    images.dispose();
  }
}

function decodesWhole(bytes: Uint8Array): Promise<boolean> {
  const trial = sharp(bytes, { failOn: "error" }).resize(8, 8, { fit: "fill" }).raw().toBuffer();
  return trial.then(Boolean, () => false);
}

async function fit(given: Picture): Promise<{ picture: Picture; notes: string[] }> {
  const isHeic = HEIC.test(given.mediaType);
  const image = isHeic
    ? await fromHeic(given.bytes)
    : sharp(given.bytes, { failOn: "none", limitInputPixels: false });
  const { autoOrient: size, orientation = 1, pages = 1, space } = await image.metadata();
  checkSize(size, MOST_PIXELS);
  const side = Math.max(size.width, size.height);
  const isWhole = isHeic || (await decodesWhole(given.bytes));
  const fits = given.bytes.length <= MOST_BYTES && side <= LONGEST_SIDE;
  const isPlain = orientation === 1 && pages === 1 && space !== "cmyk";
  if (TAKEN_AS_IT_IS.test(given.mediaType) && isWhole && fits && isPlain)
    return { picture: given, notes: [] };

  image.autoOrient().flatten({ background: "white" }).jpeg({ quality: 85 });
  // Only noise is still too large at the first try.
  for (
    let scale = Math.min(1, Math.sqrt(SCALED_PIXELS / (size.width * size.height)), LONGEST_SIDE / side);
    ;
    scale *= 0.7
  ) {
    const [width, height] = [size.width, size.height].map((length) =>
      Math.max(1, Math.floor(length * scale)),
    );
    const bytes = await image.resize(width, height, { fit: "fill" }).toBuffer();
    if (bytes.length > MOST_BYTES) continue;
    const notes = [
      scale < 1
        ? `It is shown scaled down from ${size.width} by ${size.height} pixels to ${width} by ${height}.`
        : "",
      pages > 1 ? `Only the first of its ${pages} pages or frames is shown.` : "",
      isWhole ? "" : "It is damaged, or was cut short, so a part of the picture may be missing.",
    ];
    return { picture: { mediaType: "image/jpeg", bytes }, notes: notes.filter(Boolean) };
  }
}

export function readPicture(given: Picture): ReturnType<typeof fit> {
  return fit(given).catch((error: Error) => {
    // An error with a code is the machine's, such as a library that would not load.
    if (error instanceof Unreadable || "code" in error) throw error;
    throw new Unreadable(damaged(`${given.mediaType.slice("image/".length).toUpperCase()} picture`));
  });
}
