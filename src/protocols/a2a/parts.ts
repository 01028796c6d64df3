import type { Part } from "@a2a-js/sdk";
import { stringifyJson } from "../../plugin/exact-json.js";

/** Text as it is, and data as JSON. */
export function textIn(parts: Part[], separator = "\n\n"): string {
  return parts
    .flatMap(({ content }) =>
      content?.$case === "text"
        ? content.value
        : content?.$case === "data"
          ? stringifyJson(content.value)
          : [],
    )
    .join(separator);
}

export function filesIn(
  parts: Part[],
): ({ name: string; url: string } | { name: string; mediaType: string; bytes: Buffer })[] {
  return parts.flatMap(({ content, filename, mediaType }): ReturnType<typeof filesIn> => {
    const name = filename || "file";
    if (content?.$case === "url") return [{ name, url: content.value }];
    return content?.$case === "raw"
      ? [{ name, mediaType: mediaType || "application/octet-stream", bytes: content.value }]
      : [];
  });
}
