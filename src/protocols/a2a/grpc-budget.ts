// Who makes a gRPC call is checked only once its request is whole, so until then it counts as an unverified body.

import type { ServerHttp2Stream } from "node:http2";
import grpc from "@grpc/grpc-js";
import type { BodyBudget } from "../../platform/net/body-budget.js";

/** The library shows an interceptor only whole messages, so these are its private members. A test fails without them. */
interface Underneath {
  stream: ServerHttp2Stream;
  incomingEncoding: string;
}

/** It must be the server's first interceptor. `limit` is the size of the largest message. */
export function withinBudget(bodies: BodyBudget, limit: number): grpc.ServerInterceptor {
  return (_method, call) => {
    const { stream, incomingEncoding } = call as unknown as Underneath;
    const share = bodies.open(limit, ({ message }) => {
      call.sendStatus({ code: grpc.status.UNAVAILABLE, details: message });
      stream.close();
    });
    stream.once("close", share.release).on("data", (chunk: Buffer) => {
      const room = share.take(chunk.length);
      if (!room) return;
      stream.pause();
      void room.then(() => stream.resume());
    });
    return new grpc.ServerInterceptingCall(call, {
      start: (begin) =>
        begin({
          onReceiveMetadata(metadata, pass) {
            // A few compressed bytes may unpack to the limit, so they wait for all that room.
            const room = incomingEncoding === "identity" ? undefined : share.take(limit);
            if (room) void room.then(() => pass(metadata));
            else pass(metadata);
          },
          onReceiveHalfClose(pass) {
            share.release();
            pass();
          },
        }),
    });
  };
}
