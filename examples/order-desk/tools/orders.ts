// The shop's data, here a sample in memory. It is kept under tools/, since the model can read the folder's other files.

import type { Person } from "swarmlord-gateway";

export interface Order {
  id: string;
  item: string;
  status: "shipped" | "refunded";
}

/** By provider and id, since the same id at another provider is another person. */
const ORDERS = new Map<string, Order[]>([
  ["slack:U0PERSON", [{ id: "A-1001", item: "a blue kettle", status: "shipped" }]],
  ["slack:U0OTHER", [{ id: "A-1002", item: "a wool blanket", status: "shipped" }]],
  ["api:customer-7", [{ id: "A-1003", item: "a desk lamp", status: "shipped" }]],
]);

export function ordersOf({ provider, id, verified }: Person): Order[] {
  if (!verified) throw new Error("Nothing vouches for who this is, so no orders can be shown.");
  return ORDERS.get(`${provider}:${id}`) ?? [];
}

export function allOrders(): Order[] {
  return [...ORDERS.values()].flat();
}

/** Someone else's order gets the same words as one that does not exist. */
export function refundAmong(orders: Order[], id: string): string {
  const order = orders.find((each) => each.id === id);
  if (!order) throw new Error(`There is no order ${id} that you can refund.`);
  order.status = "refunded";
  return `${id} is refunded.`;
}
