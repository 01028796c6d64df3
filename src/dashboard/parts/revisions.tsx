import { type ReactNode, useState } from "react";
import type { AgentView, RevisionView } from "../../api-types/index.js";
import { changedLines } from "../../sdk/changed-lines.js";
import { api, useData } from "../api.js";
import { ActionButton } from "./controls.js";
import { Badge, Card, Loaded, Table, Time } from "./layout.js";
import { Only } from "./only.js";

const FILES_SHOWN = 20;
const LINE_KINDS: Record<string, string> = { "+": "added", "-": "removed" };

async function diffOf(agent: string, path: string, number: number): Promise<string[]> {
  const [before, after] = await Promise.all(
    [number - 1, number].map((each) => api.agents.files(agent, each, path)),
  );
  return changedLines(before?.[path], after?.[path]);
}

function Changes({
  agent,
  revision,
  before,
}: {
  agent: string;
  revision: RevisionView;
  before?: RevisionView;
}): ReactNode {
  const paths = Object.keys({ ...before?.files, ...revision.files }).filter(
    (path) => before?.files[path] !== revision.files[path],
  );
  const load = () =>
    Promise.all(
      paths.slice(0, FILES_SHOWN).map(async (path) => ({
        path,
        lines: (await diffOf(agent, path, revision.number)).map((line, at) => ({ line, at })),
      })),
    );
  const diffs = useData(["diff", agent, revision.number], load, { isLive: false });
  return (
    <div className="stack tight changes">
      <h3>What revision {revision.number} changed</h3>
      {revision.message?.includes("\n") && <pre className="whole">{revision.message}</pre>}
      {before && before.environment !== revision.environment && (
        <p className="hint">
          Its environment is {revision.environment ?? "none"}, and was {before.environment ?? "none"}.
        </p>
      )}
      <Loaded from={diffs}>
        {(files) =>
          files.map(({ path, lines }) => (
            <div key={path}>
              <p className="hint">{path}</p>
              <pre className="diff">
                {lines.map(({ line, at }) => (
                  <span key={at} className={LINE_KINDS[line.charAt(0)]}>
                    {line}
                  </span>
                ))}
              </pre>
            </div>
          ))
        }
      </Loaded>
      {paths.length > FILES_SHOWN && <p className="hint">And {paths.length - FILES_SHOWN} more files.</p>}
    </div>
  );
}

export function Revisions({ agent: { name, revision: current } }: { agent: AgentView }): ReactNode {
  const revisions = useData(["revisions", name], () => api.agents.revisions(name));
  const [opened, setOpened] = useState<number>();
  const find = (wanted = 0): RevisionView | undefined =>
    revisions.data?.find(({ number }) => number === wanted);
  const shown = find(opened);
  return (
    <Card title="Revisions">
      <Loaded from={revisions}>
        {(rows) => (
          <Table
            rows={rows}
            keyOf={({ number }) => String(number)}
            empty={null}
            columns={{
              Revision: ({ number, note, message }) => (
                <>
                  <strong>{number}</strong>{" "}
                  <span className="muted">
                    {message?.split("\n")[0] ?? note ?? "Deployed from its folder"}
                  </span>{" "}
                  {number === current && <Badge status="active" />}
                </>
              ),
              ...(rows.some(({ environment }) => environment) && {
                Environment: ({ environment }: RevisionView) => environment ?? "–",
              }),
              By: ({ author }) => author ?? "–",
              Made: ({ createdAt }) => <Time at={createdAt} />,
              "": ({ number }) => (
                <div className="row end">
                  {number !== current && (
                    <Only access="deployer" agent={name}>
                      <ActionButton onClick={() => api.agents.rollback(name, number)}>
                        {number < current ? "Roll back" : "Restore"}
                      </ActionButton>
                    </Only>
                  )}
                  <button
                    type="button"
                    aria-expanded={opened === number}
                    onClick={() => setOpened(opened === number ? undefined : number)}
                  >
                    Changes
                  </button>
                </div>
              ),
            }}
          />
        )}
      </Loaded>
      {shown && <Changes agent={name} revision={shown} before={find(shown.number - 1)} />}
    </Card>
  );
}
