import { type NetConnectOpts, Socket } from "node:net";

/** Refuses every connection of this process but those to the given origins. Returns the way to lift it. */
export function fenceNetwork(allowed: () => string[], onAttempt: (address: string) => void): () => void {
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (this: Socket, ...args: unknown[]) {
    const [first, second] = args.flat() as [NetConnectOpts | number, unknown];
    const { host = "localhost", port } = (
      typeof first === "object"
        ? first
        : { port: first, host: typeof second === "string" ? second : undefined }
    ) as { host?: string; port?: number };
    const address = `${host}:${port}`;
    if (!port || allowed().some((url) => URL.canParse(url) && new URL(url).host === address))
      return Reflect.apply(connect, this, args);
    onAttempt(address);
    process.nextTick(() => this.destroy(new Error(`A replay may not reach ${address}.`)));
    return this;
  };
  return () => {
    Socket.prototype.connect = connect;
  };
}
