import { bearer, postJson, start } from "./gateway.js";
import { envelope, hmac, stranger } from "./roar.js";

export const SECRET = "the-shared-roar-secret";
export const env = {
  ROAR_SECRET: SECRET,
  ROAR_FEDERATION_SECRET: "the-federation-secret",
  SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1",
};
export const caller = stranger();

export async function roarBot({ roar = {}, ...config } = {}, serverConfig = {}) {
  const gateway = await start({ env, config: serverConfig });
  await gateway.deploy({ name: "bot", roar: { secret: "{{secrets.ROAR_SECRET}}", ...roar }, ...config });
  gateway.model.otherwise = "ok";
  const admin = bearer(gateway.env.SWARMLORD_TOKEN);
  const get = async (path, headers = admin) =>
    (await fetch(`${gateway.url}/roar/${path}`, { headers })).json();
  const card = await get("card");
  const post = (message, headers?) => postJson(`${gateway.url}/roar/message`, message, headers);
  const signed = (fields?, from = caller.identity) => envelope(from, card.did, hmac(SECRET), fields);
  const ask = async (fields?, from?) => (await post(signed(fields, from))).json();
  return { gateway, model: gateway.model, admin, get, card, post, signed, ask };
}
