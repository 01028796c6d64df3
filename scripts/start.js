// One process from here on, so that a signal from npm reaches the gateway itself.
import "./build.js";

process.argv.splice(2, 0, "dev");
await import("../dist/src/cli/main.js");
