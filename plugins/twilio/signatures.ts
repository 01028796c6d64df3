import {
  formFields,
  type InboundRequest,
  isForm,
  lazyImport,
  type ProviderContext,
  type Verdict,
} from "../../src/plugin/index.js";

const importWebhooks = lazyImport(() => import("twilio/lib/webhooks/webhooks.js"));

export async function verify(request: InboundRequest, context: ProviderContext): Promise<Verdict> {
  const signature = request.headers["x-twilio-signature"];
  if (!signature) return { rejected: "The request has no Twilio signature." };
  const { getSignatureAlgorithm, validateRequest, validateRequestWithBody } = await importWebhooks();
  const settings = request.headers["x-twilio-webhooks-signature-settings"];
  const keyName = settings ? "TWILIO_SHARED_KEY" : "TWILIO_AUTH_TOKEN";
  const key = context.secret(keyName);
  const algorithm = getSignatureAlgorithm(settings);
  const body = request.body.toString();
  const matches = (secret: string): boolean =>
    isForm(request)
      ? validateRequest(secret, signature, request.url, formFields(body), algorithm)
      : request.url.includes("bodySHA256=") &&
        validateRequestWithBody(secret, signature, request.url, body, algorithm);
  if (key && ["HMAC_SHA1", "HMAC_SHA256"].includes(algorithm) && matches(key)) return "verified";
  return {
    rejected: `The signature does not match. Check ${keyName}, and that SWARMLORD_PUBLIC_URL is the address that Twilio calls.`,
  };
}
