import { defineTool } from "swarmlord-gateway";
import { z } from "zod";
import { ordersOf } from "./orders.js";

export default defineTool({
  description: "Lists the orders of the person who is writing.",
  // It takes no customer's id, so the model cannot be talked into giving another's.
  input: z.object({}),
  repeatable: true,
  run: (_, { person }) => ordersOf(person),
});
