import { defineTool } from "swarmlord-gateway";
import { z } from "zod";

export default defineTool({
  description: "Refunds an order.",
  input: z.object({ order: z.string() }),
  run: ({ order }, { secret }) => `Refunded ${order} with a key of ${secret("SHOP_KEY").length} characters.`,
});
