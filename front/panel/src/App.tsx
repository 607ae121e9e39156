// Keeps what the server says up to date, and lends it to the rest of the page.

import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Machine, Message, Setup } from "./api";
import { type Panel, PanelContext, type Question, useFetched } from "./context";
import { Banners } from "./frame/Banners";
import { Keypad } from "./frame/Keypad";
import { Readout } from "./frame/Readout";
import { TopBar } from "./frame/TopBar";
import type { Jogger } from "./jogger";
import type { Link } from "./link";
import { Units } from "./units";
import { Workspace } from "./Workspace";

export function App({ link, jogger }: { link: Link; jogger: Jogger }): JSX.Element {
  const [, setCount] = useState(0);
  const [complaint, complain] = useState<Error | null>(null);
  const [question, ask] = useState<Question | null>(null);
  const { status } = link;
  const known = useRef<Machine | null>(null);
  const machine = (known.current = useFetched<Machine>(link, known.current ? null : "machine", 0) ?? known.current);
  const setup = useFetched<Setup>(link, "setup", [status?.revisions.setup, status?.has_job, status?.run?.state].join());
  const messages = useFetched<Message[]>(link, "messages", status?.revisions.messages) ?? [];

  const [read, setRead] = useState<number | null>(null);
  const dismiss = (): void => {
    complain(null);
    ask(null);
    setRead(link.status?.revisions.messages ?? null);
  };
  const attempt = (work: () => unknown): void => {
    dismiss();
    new Promise((resolve) => resolve(work())).catch((error) =>
      complain(error instanceof Error ? error : new Error(String(error))),
    );
  };
  // A question is about the machine as it was when it was asked.
  useLayoutEffect(() => ask(null), [status?.job?.id, status?.run?.number, status?.state, link.hasControl]);
  // What was said before this page came, or before another client's start or reset, is no news.
  useLayoutEffect(() => {
    if (status && (read === null || status.alarm || status.run?.state === "checking"))
      setRead(status.revisions.messages);
  }, [status]);
  useEffect(() => link.listen(() => setCount((count) => count + 1)), []);
  useEffect(
    () => addEventListener("keydown", (event) => event.key === "Escape" && attempt(() => link.halt("stop")), true),
    [],
  );

  if (!status || !machine) return <p class="waiting">{link.stale ?? "Loading."}</p>;
  const units = new Units(machine.units);
  const order: Panel["order"] = (order) => attempt(() => link.order(typeof order === "function" ? order() : order));
  return (
    <PanelContext.Provider value={{ link, jogger, machine, units, status, setup, messages, attempt, order, ask }}>
      <div class={link.stale ? "panel stale" : "panel"}>
        <TopBar />
        <Readout />
        <Workspace />
        <div class="overlay">
          <Banners complaint={complaint} question={question} read={read ?? Infinity} dismiss={dismiss} />
          <Keypad />
        </div>
      </div>
    </PanelContext.Provider>
  );
}
