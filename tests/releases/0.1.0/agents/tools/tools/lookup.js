import { defineTool } from "swarmlord-gateway";
import { z } from "zod";

export default defineTool({
  description: "Looks an order up.",
  input: z.object({ order: z.string() }),
  async run({ order }, { agent, sender, writeFile }) {
    await writeFile("order.txt", order);
    return { order, agent, sender };
  },
});
