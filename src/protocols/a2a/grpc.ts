import { promisify } from "node:util";
import { A2AService, grpcService, UserBuilder } from "@a2a-js/sdk/server/grpc";
import grpc from "@grpc/grpc-js";
import { credentialIn } from "../../platform/access/index.js";
import { asInputError } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, messageOf } from "../../plugin/index.js";
import { withinBudget } from "./grpc-budget.js";
import { createHandler } from "./handler.js";
import { openCall } from "./server.js";
import { STATUS_NAMES } from "./wire.js";

type Needs = NeedsOf<typeof openCall> & Uses<"bodies">;

type GrpcCall = grpc.ServerWritableStream<{ tenant?: string }, unknown>;
type Method = (call: GrpcCall, callback?: grpc.sendUnaryData<unknown>) => Promise<void>;

/** The agent is the request's tenant, as its card says, or the `agent-name` in its metadata. */
function method(services: Needs, name: string): Method {
  return async (call, callback) => {
    const gone = new AbortController();
    call.on("cancelled", () => gone.abort());
    const refuse = (thrown: unknown): void => {
      const { status, message: details } = asInputError(services, thrown);
      const error = { code: grpc.status[STATUS_NAMES[status] as keyof typeof grpc.status], details };
      if (callback) callback(error);
      else call.emit("error", error);
      callback = () => {};
    };
    try {
      const metadata = call.metadata.getMap();
      const headers = new Headers(
        ["authorization", "x-api-key"].flatMap((key): [string, string][] =>
          metadata[key] ? [[key, String(metadata[key])]] : [],
        ),
      );
      const agent = metadata["agent-name"]?.toString() || call.request.tenant || undefined;
      const requestHandler = createHandler(
        await openCall(services, credentialIn(headers), agent, gone.signal),
        refuse,
      );
      if (!metadata["a2a-version"]) call.metadata.set("a2a-version", "1.0");
      const service = grpcService({ requestHandler, userBuilder: UserBuilder.noAuthentication });
      await (service[name] as unknown as Method)(call, (error, value) => callback?.(error, value));
    } catch (error) {
      refuse(error);
    }
  };
}

/** Serves the official gRPC service without TLS, like the HTTP port. Returns where callers reach it, and the way to stop. */
export async function serveGrpc(
  services: Needs,
  wantedPort: number,
): Promise<{ address: string; stop(): void }> {
  const { host, limits } = services.settings;
  const server = new grpc.Server({
    "grpc.max_receive_message_length": limits.chatBodyBytes,
    interceptors: [withinBudget(services.bodies, limits.chatBodyBytes)],
  });

  const address = `${host.includes(":") ? `[${host}]` : host}:${wantedPort}`;
  const port = await promisify(server.bindAsync.bind(server))(
    address,
    grpc.ServerCredentials.createInsecure(),
  ).catch((error: unknown) => {
    throw new InputError(`Cannot serve gRPC on ${address} (${messageOf(error)}): check grpcPort.`);
  });
  const grpcAddress = `${new URL(services.publicUrl).hostname}:${port}`;
  const methods = Object.keys(A2AService).map((name) => [name, method({ ...services, grpcAddress }, name)]);
  server.addService(A2AService, Object.fromEntries(methods));
  return { address: grpcAddress, stop: () => server.forceShutdown() };
}
