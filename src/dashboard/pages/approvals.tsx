import type { ReactNode } from "react";
import { api, useData, usePendingApprovals } from "../api.js";
import { linkTo } from "../location.js";
import { PendingApproval } from "../parts/approval.js";
import { Badge, Card, Empty, Loaded, Page, Table, Time } from "../parts/layout.js";

export function Approvals(): ReactNode {
  const { data: all = [] } = useData(["approvals"], () => api.approvals.list());
  const decided = all.filter(({ status }) => status !== "pending");
  return (
    <Page title="Approvals" about="Tool calls that wait for a person.">
      <Loaded from={usePendingApprovals()}>
        {(pending) =>
          pending.length === 0 ? (
            <Card>
              <Empty title="Nothing is waiting">
                A tool whose permission is “ask” stops here until someone decides.
              </Empty>
            </Card>
          ) : (
            pending.map((approval) => (
              <Card
                key={approval.id}
                title={`${approval.agent} asks to use ${approval.tool}`}
                actions={<a href={linkTo("activity", approval.runId)}>Timeline</a>}
              >
                <PendingApproval approval={approval} />
              </Card>
            ))
          )
        }
      </Loaded>
      {decided.length > 0 && (
        <Card title="Decided">
          <Table
            rows={decided}
            keyOf={({ id }) => id}
            empty={null}
            columns={{
              Call: ({ tool, agent, runId }) => (
                <a className="lead" href={linkTo("activity", runId)}>
                  {tool}
                  <span className="hint">{agent}</span>
                </a>
              ),
              Decision: ({ status }) => <Badge status={status} />,
              By: ({ decidedBy }) => decidedBy ?? "–",
              Asked: ({ createdAt }) => <Time at={createdAt} />,
            }}
          />
        </Card>
      )}
    </Page>
  );
}
