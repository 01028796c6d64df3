import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const CLI = join(import.meta.dirname, "../../dist/src/cli/main.js");
const WRONG_CLOCK = new URL("../support/wrong-clock.js", import.meta.url).href;
const CLOCK = { CLOCK_AHEAD_MS: "3600000", CLOCK_STARTS_RIGHT: "1" };
/** A parameter of the statement that stores an event. */
const STORING = "It was stored and queued";

/** One `swarmlord serve`, under a supervisor that starts it again, behind a database proxy of its own. */
export class Node {
  /** Unset while it is down. */
  url;
  #tripwire;
  #sockets = new Set();
  #upstreams = new Map();
  #isRetired = false;

  constructor({ home, nodeArgs, onDeath }) {
    Object.assign(this, { home, nodeArgs, onDeath });
  }

  async start(env, databaseUrl) {
    const database = new URL(databaseUrl);
    const { port } = database;
    this.proxy = createServer({ noDelay: true }, (client) => this.#relay(client, Number(port)));
    await once(this.proxy.listen(0, "127.0.0.1"), "listening");
    database.port = this.proxy.address().port;
    this.supervised = this.#supervise({ ...env, ...CLOCK, DATABASE_URL: database.href, PORT: "0" });
  }

  /** Resolves once `action` has been carried out, at the moment when this node next reaches the boundary. */
  at(boundary, action) {
    return new Promise((resolve) => {
      this.#tripwire = { boundary, action, resolve };
    });
  }

  /** Says whether a fault was waiting at this boundary. */
  async reach(boundary) {
    if (this.#tripwire?.boundary !== boundary) return false;
    const { action, resolve } = this.#tripwire;
    this.#tripwire = undefined;
    await action();
    resolve();
    return true;
  }

  async kill(signal = "SIGKILL") {
    if (this.url && signal === "SIGKILL") this.onDeath(this.id);
    this.url = undefined;
    this.child.kill(signal);
    await this.exited;
  }

  dropConnections() {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** The open connections pass nothing more, and neither end is told. New ones work. */
  silenceConnections() {
    for (const [client, server] of this.#upstreams) {
      client.removeAllListeners("data").removeAllListeners("close").unpipe(server).pause();
      server.removeAllListeners("close").unpipe(client).pause();
      this.#sockets.add(server);
    }
    this.#upstreams.clear();
  }

  /** Puts its clock an hour ahead, or right again. */
  toggleClock() {
    this.child.kill("SIGUSR2");
  }

  async retire() {
    this.#isRetired = true;
    this.child?.kill("SIGKILL");
    await this.supervised;
    this.dropConnections();
    this.proxy?.close();
  }

  async #supervise(env) {
    while (!this.#isRetired) {
      const args = ["--import", WRONG_CLOCK, ...this.nodeArgs, CLI, "serve", "--config", "server.json"];
      this.child = spawn(process.execPath, args, {
        cwd: this.home,
        env,
        stdio: ["ignore", "pipe", "inherit"],
      });
      this.exited = once(this.child, "exit");
      createInterface({ input: this.child.stdout }).on("line", (line) => {
        if (process.env.CHAOS_LOG && !line.includes('"info"')) console.error(line);
        if (line.includes("Listening on")) ({ url: this.url, nodeId: this.id } = JSON.parse(line));
      });
      await this.exited;
      // Only the harness clears `url` beforehand.
      if (this.url && !this.#isRetired) this.ownCrashes = (this.ownCrashes ?? 0) + 1;
      this.url = undefined;
      await sleep(100);
    }
  }

  #relay(client, port) {
    const server = connect({ port, host: "127.0.0.1", noDelay: true });
    this.#sockets.add(client);
    this.#upstreams.set(client, server);
    for (const socket of [client, server]) {
      socket.on("error", () => {});
      socket.on("close", () => {
        this.#sockets.delete(client);
        this.#upstreams.delete(client);
        client.destroy();
        server.end();
      });
    }
    client.pipe(server).pipe(client);
    client.on("data", (chunk) => {
      if (this.#tripwire?.boundary !== "after the store" || !chunk.includes(STORING)) return;
      // Postgres commits, and the node never hears of it.
      server.unpipe(client).once("data", () => this.reach("after the store").then(() => client.destroy()));
      server.resume();
    });
  }
}
