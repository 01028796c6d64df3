import { defineTool } from "swarmlord-gateway";
import { z } from "zod";
import { ordersOf, refundAmong } from "./orders.js";

export default defineTool({
  description: "Refunds one of the orders of the person who is writing.",
  input: z.object({ order: z.string() }),
  // After an approval, `person` is still whoever asked, and not whoever approved.
  run: ({ order }, { person }) => refundAmong(ordersOf(person), order),
});
