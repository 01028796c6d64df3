import type { ReactNode } from "react";
import type { Access } from "../../platform/access/levels.js";
import { useMay } from "../api.js";

/** Shows its children to those who have this access: for `agent`, or with none named, for any. */
export function Only({
  access,
  agent,
  children,
}: {
  access: Access;
  agent?: string;
  children: ReactNode;
}): ReactNode {
  return useMay()(access, agent) ? children : null;
}
