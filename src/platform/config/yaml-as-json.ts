import { parse } from "yaml";
import { messageOf } from "../../plugin/errors.js";

const LONGEST_JSON = 10 * 1024 * 1024;

/** Parsing YAML is slow, and its aliases multiply text. So this is for another process, by way of `callApart`. */
export function yamlAsJson(text: string): string {
  let json: string;
  try {
    json = JSON.stringify(parse(text));
  } catch (error) {
    throw new Error(`The body is not valid YAML: ${messageOf(error)}`);
  }
  if (json.length > LONGEST_JSON)
    throw new Error("With its aliases written out, the YAML passes the limit of 10 MB. Send less at once.");
  return json;
}
