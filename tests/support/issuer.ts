import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { serving } from "./gateway.js";

/** An identity provider on loopback: the `auth` of a server's config, and a way to get its tokens. */
export async function issuer() {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const jwksUrl = await serving(async () => Response.json({ keys: [await exportJWK(publicKey)] }));
  const auth = { jwksUrl, issuer: "https://issuer.example", audience: "gateway" };
  const token = (claims, key = privateKey) =>
    new SignJWT({ sub: "sam", iss: auth.issuer, aud: auth.audience, exp: 4e9, ...claims })
      .setProtectedHeader({ alg: "ES256" })
      .sign(key);
  return { auth, token };
}
