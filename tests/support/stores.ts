import { PDFDocument } from "pdf-lib";
import { serving } from "./gateway.js";

export const handbook = { handbook: { source: "directory", path: "./docs" } };
export const LEAVE =
  "# Leave\n\n## Holidays\n\nEveryone gets 28 days a year.\n\n## Sick days\n\nTell your manager before nine.\n";
export const found = async (gateway, query, more = {}) =>
  (await gateway.client.stores.search("bot", { query, ...more })).results;
export const sources = async (...given) => (await found(...given)).map(({ source }) => source);

export async function pdfOf(...pages: string[]) {
  const pdf = await PDFDocument.create();
  for (const text of pages) pdf.addPage().drawText(text, { x: 20, y: 700, size: 10 });
  return Buffer.from(await pdf.save({ useObjectStreams: false }));
}

/** A stand-in embedder that knows three topics. `hold` may delay or refuse a call. */
export async function embedder(hold = async (_texts): Promise<Response | undefined> => undefined) {
  const embedded: string[] = [];
  const topics = [/holiday|vacation/i, /sick|unwell/i, /./];
  const url = await serving(async (request) => {
    const { input } = await request.json();
    const vectorOf = (text) =>
      topics.map((_, at) => Number(at === topics.findIndex((topic) => topic.test(text))));
    const refusal = await hold(input);
    if (refusal) return refusal;
    embedded.push(...input);
    return Response.json({ data: input.map((text) => ({ embedding: vectorOf(text) })) });
  });
  return { embedded, env: { OLLAMA_BASE_URL: url } };
}
