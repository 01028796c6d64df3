import type { ReactNode } from "react";
import type { ApprovalView } from "../../api-types/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { escapeInvisible } from "../../plugin/invisible.js";
import { describePerson } from "../../sdk/person-words.js";
import { api } from "../api.js";
import { ActionButton } from "./controls.js";
import { Time } from "./layout.js";
import { Only } from "./only.js";

/** A call's arguments in full. Characters that cannot be seen are spelled out, so that nothing hides in them. */
export function Arguments({ json }: { json: string }): ReactNode {
  return <pre className="whole">{escapeInvisible(json)}</pre>;
}

export function PendingApproval({
  approval: { id, agent, prompt, person, input, expiresAt },
}: {
  approval: ApprovalView;
}): ReactNode {
  return (
    <div className="stack tight">
      <p>{prompt}</p>
      {person && <p className="hint">For {escapeInvisible(describePerson(person))}</p>}
      <Arguments json={stringifyJson(input, 2)} />
      <div className="row">
        <Only access="support" agent={agent}>
          <ActionButton kind="primary" onClick={() => api.approvals.approve(id)}>
            Approve
          </ActionButton>
          <ActionButton onClick={() => api.approvals.deny(id)}>Deny</ActionButton>
        </Only>
        <span className="hint">
          Expires <Time at={expiresAt} />
        </span>
      </div>
    </div>
  );
}
