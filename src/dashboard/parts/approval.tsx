import type { ReactNode } from "react";
import type { ApprovalView } from "../../api-types/index.js";
import { api } from "../api.js";
import { ActionButton } from "./controls.js";
import { Time } from "./layout.js";

/** Characters that cannot be seen are spelled out, so that nothing hides in what is approved. */
function visible(input: unknown): string {
  return JSON.stringify(input, null, 2).replace(
    /\p{Cf}/gu,
    (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`,
  );
}

export function PendingApproval({
  approval: { id, prompt, input, expiresAt },
}: {
  approval: ApprovalView;
}): ReactNode {
  return (
    <div className="stack tight">
      <p>{prompt}</p>
      <pre>{visible(input)}</pre>
      <div className="row">
        <ActionButton kind="primary" onClick={() => api.approvals.approve(id)}>
          Approve
        </ActionButton>
        <ActionButton onClick={() => api.approvals.deny(id)}>Deny</ActionButton>
        <span className="hint">
          Expires <Time at={expiresAt} />
        </span>
      </div>
    </div>
  );
}
