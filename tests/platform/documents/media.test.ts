import { createCipheriv } from "node:crypto";
import { crc32 } from "node:zlib";
import sharp from "sharp";
import { expect, test } from "vitest";
import { pictureOf } from "../../support/documents.js";
import { read, sample } from "./reading.js";

async function shown(bytes: Uint8Array) {
  const { mediaType, picture, notes } = await read(bytes);
  const { width, height, format } = await sharp(picture.bytes).metadata();
  expect(picture.mediaType).toBe(`image/${format}`);
  return { mediaType, format, width, height, notes, bytes: Buffer.from(picture.bytes) };
}

test("a picture that vendors take is left as it is, and any other is converted", async () => {
  const png = await pictureOf().png().toBuffer();
  expect(await shown(png)).toMatchObject({ mediaType: "image/png", bytes: png, notes: [] });
  for (const [bytes, mediaType] of [
    [sample("red.heic"), "image/heic"],
    [await pictureOf(64, 32).tiff().toBuffer(), "image/tiff"],
    [await pictureOf(64, 32).avif().toBuffer(), "image/avif"],
  ]) {
    const picture = await shown(bytes);
    expect(picture).toMatchObject({ mediaType, format: "jpeg", width: 64, height: 32 });
    expect((await sharp(picture.bytes).stats()).dominant).toEqual({ r: 248, g: 8, b: 8 });
  }
});

test("a large photo is turned upright and scaled to fit 5 MB as base64", async () => {
  const raw = { width: 3000, height: 2000, channels: 3 };
  const noise = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(18e6));
  const photo = await sharp(noise, { raw }).withMetadata({ orientation: 6 }).jpeg({ quality: 98 }).toBuffer();
  expect(photo.length).toBeGreaterThan(5 * 2 ** 20);
  const { width, height, bytes, notes } = await shown(photo);
  expect(height / width).toBeCloseTo(1.5);
  expect(bytes.toString("base64").length).toBeLessThan(5e6);
  expect(notes).toEqual([expect.stringContaining("scaled down from 2000 by 3000")]);
  expect(await shown(await pictureOf(100, 16_000).png().toBuffer())).toMatchObject({
    width: 50,
    height: 8000,
  });
});

test("a damaged picture and one of too many pixels are named", async () => {
  const png = await pictureOf(500, 500).png().toBuffer();
  expect((await shown(png.subarray(0, png.length / 2))).notes).toEqual([expect.stringContaining("damaged")]);
  expect((await read(sample("red.heic").subarray(0, 200))).problem).toContain("not a readable HEIC picture");
  for (const at of [16, 20]) png.writeUInt32BE(50_000, at);
  png.writeUInt32BE(crc32(png.subarray(12, 29)), 29);
  expect((await read(png)).problem).toContain("50000 by 50000 pixels, which is over the limit");
});

const box = (name, body) => `\0\0\0${String.fromCharCode(8 + body.length)}${name}${body}`;
const track = (kind) => box("trak", box("mdia", box("hdlr", `${"\0".repeat(8)}${kind}`)));
const mp4 = (brand, ...kinds) =>
  box("ftyp", `${brand}\0\0\0\0${brand}`) + box("moov", kinds.map(track).join(""));
const webm = (codecs) => `\x1a\x45\xdf\xa3\x87\x42\x82\x84webm\0${codecs}`;

test.each([
  ["audio/mp4", mp4("isom", "soun")],
  ["audio/mp4", mp4("M4A ", "soun")],
  ["video/mp4", mp4("M4A ", "soun", "vide")],
  ["audio/3gpp", mp4("3gp4", "soun")],
  ["audio/webm", webm("\x86\x86A_OPUS")],
  ["video/webm", webm("\x86\x85V_VP9\x86\x86A_OPUS")],
  ["audio/ogg", `OggS${"\0".repeat(24)}OpusHead`],
  ["audio/amr", "#!AMR\n<abc"],
  ["audio/x-caf", "caff\0\x01\0\0desc"],
])("a recording is %s by its tracks", async (mediaType, content) => {
  expect((await read(Buffer.from(content, "latin1"), { mediaType: "video/mp4" })).mediaType).toBe(mediaType);
});
