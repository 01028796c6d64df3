import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import tls from "node:tls";
import { onTestFinished, vi } from "vitest";
import { certificateFor } from "./certificate.js";

async function onLoopback(server: net.Server) {
  const sockets = new Set<net.Socket>();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

function join(socket: net.Socket, port: number) {
  const other = net.connect(port, "127.0.0.1");
  for (const [from, to] of [
    [socket, other],
    [other, socket],
  ])
    from.on("error", () => to.destroy()).pipe(to);
}

/** A forward proxy. It connects only to the loopback mocks given to `route`, and answers 502 for anything else. */
export async function startProxy({ login = "" } = {}) {
  const ports = new Map<string, number>();
  const refusalOf = async ({ method, url, headers }, host: string) => {
    proxy.asked.push(`${method} ${url}`);
    await proxy.beforeAnswer();
    if (login && headers["proxy-authorization"] !== `Basic ${btoa(login)}`) return 407;
    return proxy.refusal ?? (ports.has(host) ? undefined : 502);
  };
  const server = http.createServer(async (request, response) => {
    // As a real proxy does, it takes only a whole URL.
    if (!URL.canParse(request.url)) return response.writeHead(400).end();
    const { host, pathname, search } = new URL(request.url);
    const refusal = await refusalOf(request, host);
    if (refusal) return response.writeHead(refusal).end();
    const { "proxy-authorization": _, ...headers } = request.headers;
    const target = { host: "127.0.0.1", port: ports.get(host), path: pathname + search };
    const passed = http.request({ ...target, method: request.method, headers, agent: false }, (answer) => {
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      answer.pipe(response);
    });
    request.pipe(passed.on("error", () => response.destroy()));
  });
  server.on("connect", async (request, socket) => {
    const refusal = await refusalOf(request, request.url);
    if (refusal) return socket.end(`HTTP/1.1 ${refusal} No\r\ncontent-length: 0\r\n\r\n`);
    socket.write("HTTP/1.1 200 Connection established\r\n\r\n");
    join(socket, ports.get(request.url));
  });
  const host = `127.0.0.1:${await onLoopback(server)}`;
  const proxy = {
    host,
    url: `http://${login && `${login.split(":").map(encodeURIComponent).join(":")}@`}${host}`,
    /** The first line of each request, such as "CONNECT host:443". */
    asked: [] as string[],
    /** While set, the status of every answer. */
    refusal: undefined as number | undefined,
    beforeAnswer: (): unknown => undefined,
    /** Requests for `as` go to the mock at `url`. */
    route: (url: string, as = new URL(url).host) => void ports.set(as, Number(new URL(url).port)),
    routeAll(env: object) {
      for (const value of Object.values(env)) if (/^http:\/\/127/.test(value)) proxy.route(value);
    },
  };
  return proxy;
}

export const CERTIFICATE = certificateFor("localhost", "public.test");

/** The mock at `url`, behind TLS. `names` gathers the server name that each client asked for. */
export async function behindTls(url: string) {
  const names: string[] = [];
  const server = tls.createServer(CERTIFICATE, (socket) => {
    names.push(socket.servername);
    join(socket, Number(new URL(url).port));
  });
  return { url: `https://localhost:${await onLoopback(server)}`, names };
}

/** Does for this process what NODE_EXTRA_CA_CERTS does for one that is yet to start. */
export function trustCertificate() {
  const { connect } = tls;
  const spy = vi
    .spyOn(tls, "connect")
    .mockImplementation((options) => connect({ ...options, ca: CERTIFICATE.cert }));
  onTestFinished(() => spy.mockRestore());
}
