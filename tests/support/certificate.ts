import { generateKeyPairSync, sign, X509Certificate } from "node:crypto";

/** One value in DER, the encoding of certificates. */
function der(tag: number, ...parts: (Buffer | string)[]) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const objectId = (hex: string) => der(0x06, Buffer.from(hex, "hex"));
const ECDSA_SHA256 = sequence(objectId("2a8648ce3d040302"));
const COMMON_NAME = objectId("550403");
const ALTERNATIVE_NAMES = objectId("551d11");

/** A self-signed certificate for these host names. Node cannot make one, and the tests may not need openssl. */
export function certificateFor(...names: string[]) {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const subject = sequence(der(0x31, sequence(COMMON_NAME, der(0x0c, "test"))));
  const hosts = sequence(...names.map((name) => der(0x82, name)));
  const signed = sequence(
    der(0xa0, der(0x02, "\x02")),
    der(0x02, "\x01"),
    ECDSA_SHA256,
    subject,
    sequence(der(0x17, "200101000000Z"), der(0x18, "99991231235959Z")),
    subject,
    publicKey.export({ type: "spki", format: "der" }),
    der(0xa3, sequence(sequence(ALTERNATIVE_NAMES, der(0x04, hosts)))),
  );
  const whole = sequence(signed, ECDSA_SHA256, der(0x03, "\0", sign("sha256", signed, privateKey)));
  return {
    cert: new X509Certificate(whole).toString(),
    key: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
}
