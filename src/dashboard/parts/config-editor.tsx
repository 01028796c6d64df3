import { type ReactNode, useEffect, useState } from "react";
import type { Deployment } from "../../api-types/deploys.js";
import { api, useData } from "../api.js";
import { ActionButton, Notes } from "./controls.js";
import { useDebounced } from "./use-debounced.js";

/** The gateway checks the text as it is typed, with the same code that a deploy runs. */
export function ConfigEditor({ agent, saved }: { agent: string; saved: string }): ReactNode {
  const [draft, setDraft] = useState<{ text: string; over: string }>();
  const [deployed, setDeployed] = useState<Deployment>();
  const text = draft?.text ?? saved;
  const settled = useDebounced(text);
  const isChanged = text !== saved;
  const { data: problems = [] } = useData(
    isChanged ? ["check", agent, settled] : null,
    () => api.agents.checkConfig(agent, settled),
    { isLive: false },
  );
  const badLines = problems.map((problem) => Number(/^swarmlord\.jsonc:(\d+)/.exec(problem)?.[1]));
  const lines = text.split("\n").map((_, index) => index + 1);
  const save = async (): Promise<void> => {
    setDeployed(await api.agents.setConfig(agent, text));
    setDraft({ text, over: text });
  };
  useEffect(() => setDraft((held) => (held?.text === saved ? undefined : held)), [saved]);

  return (
    <div className="stack tight">
      <div className="editor">
        <div className="gutter" aria-hidden>
          {lines.map((line) => (
            <div key={line} className={badLines.includes(line) ? "bad" : undefined}>
              {line}
            </div>
          ))}
        </div>
        <textarea
          aria-label="swarmlord.jsonc"
          aria-invalid={problems.length > 0}
          wrap="off"
          spellCheck={false}
          rows={lines.length}
          value={text}
          onChange={({ target }) => setDraft({ text: target.value, over: draft?.over ?? saved })}
        />
      </div>
      {problems.map((problem) => (
        <p key={problem} className="fault" role="alert">
          {problem.replace(/^swarmlord\.jsonc:/, "Line ")}
        </p>
      ))}
      {isChanged && draft?.over !== saved && draft?.over !== text && (
        <Notes notes={["The agent has changed since you began. Deploying this replaces that change."]} />
      )}
      <div className="row">
        <ActionButton kind="primary" disabled={!isChanged || problems.length > 0} onClick={save}>
          Deploy
        </ActionButton>
        {isChanged && (
          <button type="button" onClick={() => setDraft(undefined)}>
            Discard
          </button>
        )}
        {deployed && !isChanged && (
          <span className="hint" role="status">
            Deployed as revision {deployed.revision}.
          </span>
        )}
      </div>
    </div>
  );
}
