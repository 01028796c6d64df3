import dns from "node:dns";
import { isIP } from "node:net";

// No name but localhost resolves, so a request that slips past its mock fails here and goes nowhere.
const ORIGINAL = Symbol.for("swarmlord.lookup");
dns[ORIGINAL] ??= dns.lookup;
dns.lookup = (hostname, ...rest) => {
  if (hostname === "localhost" || isIP(hostname)) return dns[ORIGINAL](hostname, ...rest);
  const error = Object.assign(new Error(`Tests may not look up ${hostname}.`), { code: "ENOTFOUND" });
  process.nextTick(rest.at(-1), error);
};
