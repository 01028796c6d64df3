import type { Plugin } from "../src/plugin/index.js";
import { slack } from "./slack/index.js";

export const builtInPlugins: readonly Plugin[] = [slack];
