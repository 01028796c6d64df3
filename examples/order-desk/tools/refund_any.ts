import { defineTool } from "swarmlord-gateway";
import { z } from "zod";
import { allOrders, refundAmong } from "./orders.js";

// It checks nobody, since swarmlord.jsonc denies it to all but staff.
export default defineTool({
  description: "Refunds any customer's order.",
  input: z.object({ order: z.string() }),
  run: ({ order }) => refundAmong(allOrders(), order),
});
