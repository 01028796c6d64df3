import type { Plugin } from "../src/plugin/index.js";
import { github } from "./github/index.js";
import { linear } from "./linear/index.js";
import { sendblue } from "./sendblue/index.js";
import { slack } from "./slack/index.js";
import { twilio } from "./twilio/index.js";
import { webhook } from "./webhook/index.js";

export const builtInPlugins: readonly Plugin[] = [slack, twilio, sendblue, github, linear, webhook];
