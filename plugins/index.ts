// The channels that come with the gateway, one in each folder. A new one is a folder here and a name in this list.

import type { Plugin } from "../src/plugin/index.js";
import { github } from "./github/index.js";
import { linear } from "./linear/index.js";
import { sendblue } from "./sendblue/index.js";
import { slack } from "./slack/index.js";
import { twilio } from "./twilio/index.js";
import { webhook } from "./webhook/index.js";

export const builtInPlugins: readonly Plugin[] = [slack, twilio, sendblue, github, linear, webhook];
