import { type ReactNode, useEffect, useRef, useState } from "react";
import type { AgentView, Rehearsal, RunDetail } from "../../api-types/index.js";
import { api, useAction, useAgents, useData } from "../api.js";
import { goTo, linkTo } from "../location.js";
import { PendingApproval } from "../parts/approval.js";
import { Field, Form } from "../parts/controls.js";
import { Card, Empty, Fault, Page } from "../parts/layout.js";
import { isOnlyScheduled } from "./agents.js";

type Look = "thread" | "phone";

const LOOKS: Record<Look, string> = { thread: "Chat thread", phone: "Phone" };

function Bubble({
  from,
  isMine,
  children,
}: {
  from: string;
  isMine?: boolean;
  children: ReactNode;
}): ReactNode {
  return (
    <div className={`message ${isMine ? "mine" : ""}`}>
      <span className="initial" aria-hidden>
        {from.charAt(0)}
      </span>
      <div>
        <strong>{from}</strong>
        <p>{children}</p>
      </div>
    </div>
  );
}

/** The answer as it is written. The browser connects again by itself if the stream breaks. */
function useLiveText(runId: string): { text: string; isOver: boolean } {
  const [live, setLive] = useState({ text: "", isOver: false });
  useEffect(() => {
    const source = new EventSource(`/api/runs/${runId}/live`);
    source.onmessage = ({ data }) => {
      const state = JSON.parse(data);
      setLive(state);
      if (state.isOver) source.close();
    };
    return () => source.close();
  }, [runId]);
  return live;
}

/** What would have been sent, or else the run's result. */
function repliesOf({ deliveries, result }: RunDetail): { id: string; text: string }[] {
  const sent = deliveries.filter(
    ({ source, status }) => status !== "withdrawn" && !/^(approval|notifications)/.test(source),
  );
  return sent.length > 0 || !result ? sent : [{ id: "result", text: result }];
}

function Answer({ agent, runId }: { agent: string; runId: string }): ReactNode {
  const { text, isOver } = useLiveText(runId);
  const { data: run } = useData(["run", runId, isOver], () => api.runs.get(runId), { isLive: !isOver });
  const approval = run?.approvals.find(({ status }) => status === "pending");
  if (!run?.finishedAt)
    return approval ? (
      <div className="card">
        <PendingApproval approval={approval} />
      </div>
    ) : (
      <Bubble from={agent}>{text || <span className="muted">Working…</span>}</Bubble>
    );
  const replies = repliesOf(run);
  return (
    <>
      {replies.map((reply) => (
        <Bubble key={reply.id} from={agent}>
          {reply.text}
        </Bubble>
      ))}
      <Fault>{run.error}</Fault>
      <p className="aside">
        {replies.length === 0 && !run.error && "It said nothing. "}
        <a href={linkTo("activity", run.eventId)}>Timeline</a>
      </p>
    </>
  );
}

function Conversation({
  agent,
  trigger,
  look,
}: {
  agent: AgentView;
  trigger?: string;
  look: Look;
}): ReactNode {
  const [key] = useState(() => `${Date.now()}-${Math.random()}`);
  const [turns, setTurns] = useState<(Rehearsal & { at: number; text: string })[]>([]);
  const [text, setText] = useState("");
  const log = useRef<HTMLDivElement>(null);
  const action = useAction(async () => {
    const outcome = await api.agents.play(agent.name, text, key, trigger);
    setTurns((earlier) => [...earlier, { ...outcome, text, at: earlier.length }]);
    setText("");
  });
  useEffect(() => {
    const element = log.current as HTMLElement;
    const follower = new MutationObserver(() => element.scrollTo({ top: element.scrollHeight }));
    follower.observe(element, { childList: true, subtree: true, characterData: true });
    return () => follower.disconnect();
  }, []);
  return (
    <div className={`card chat ${look}`}>
      <div className="log" role="log" ref={log}>
        {turns.length === 0 && (
          <Empty title={`Write to ${agent.name}`}>
            Its real model and tools run. What it sends is shown here, and goes to nobody.
          </Empty>
        )}
        {turns.map((turn) => (
          <div key={turn.at} className="stack tight">
            <Bubble from="You" isMine>
              {turn.text}
            </Bubble>
            {"runId" in turn ? (
              <Answer agent={agent.name} runId={turn.runId} />
            ) : (
              <p className="aside">Ignored. {turn.ignored}</p>
            )}
          </div>
        ))}
      </div>
      <Fault>{action.error}</Fault>
      <Form action={action} submit="Send" className="composer">
        <input
          aria-label="Message"
          placeholder="Message"
          required
          autoComplete="off"
          value={text}
          onChange={({ target }) => setText(target.value)}
        />
      </Form>
    </div>
  );
}

export function Playground({ id }: { id?: string }): ReactNode {
  const { data: agents = [] } = useAgents();
  const { data: providers } = useData(["providers"], api.providers.list);
  const [chosenLook, setLook] = useState<Look>();
  const [chosenTrigger, setTrigger] = useState<string>();
  const [round, setRound] = useState(0);
  const agent =
    agents.find(({ name }) => name === id) ?? agents.find((each) => !isOnlyScheduled(each)) ?? agents[0];
  const triggers = agent?.triggers ?? [];
  const trigger = triggers.find(({ name }) => name === chosenTrigger) ?? triggers[0];
  const look =
    chosenLook ??
    (providers?.find(({ name }) => name === trigger?.provider)?.addressKey === "numbers"
      ? "phone"
      : "thread");
  const restart = agent && (
    <button type="button" onClick={() => setRound(round + 1)}>
      New conversation
    </button>
  );
  return (
    <Page
      title="Playground"
      about="Talk to an agent through one of its triggers, with nothing sent."
      actions={restart}
    >
      {agent ? (
        <>
          <div className="filters even">
            <Field
              label="Agent"
              choices={agents.map(({ name }) => name)}
              value={agent.name}
              onChange={(name) => goTo("playground", name)}
            />
            {trigger && triggers.length > 1 && (
              <Field
                label="Trigger"
                choices={triggers.map(({ name }) => name)}
                value={trigger.name}
                onChange={setTrigger}
              />
            )}
            <Field
              label="Show as"
              choices={Object.entries(LOOKS)}
              value={look}
              onChange={(value) => setLook(value as Look)}
            />
          </div>
          <Conversation
            key={`${agent.name} ${trigger?.name} ${round}`}
            agent={agent}
            trigger={trigger?.name}
            look={look}
          />
        </>
      ) : (
        <Card>
          <Empty title="There is no agent to talk to">
            <a href={linkTo("agents")}>Create one first.</a>
          </Empty>
        </Card>
      )}
    </Page>
  );
}
