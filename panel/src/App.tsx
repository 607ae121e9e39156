// Keeps what the server says up to date, and lends it to the rest of the page.

import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Machine, Message, Setup } from "./api";
import { type Panel, PanelContext, type Question, useFetched } from "./context";
import { Banners } from "./frame/Banners";
import { Keypad } from "./frame/Keypad";
import { Readout } from "./frame/Readout";
import { TopBar } from "./frame/TopBar";
import { messageOf } from "./http";
import type { Jogger } from "./jogger";
import type { Link } from "./link";
import { Workspace } from "./Workspace";

export function App({ link, jogger }: { link: Link; jogger: Jogger }): JSX.Element {
  const [, setCount] = useState(0);
  const [complaint, complain] = useState<string | null>(null);
  const [question, ask] = useState<Question | null>(null);
  const { status } = link;
  const known = useRef<Machine | null>(null);
  const machine = (known.current = useFetched<Machine>(link, known.current ? null : "machine", 0) ?? known.current);
  const setup = useFetched<Setup>(link, "setup", [status?.revisions.setup, status?.has_job, status?.run?.state].join());
  const messages = useFetched<Message[]>(link, "messages", status?.revisions.messages) ?? [];

  const attempt = (work: () => unknown): void => {
    complain(null);
    new Promise((resolve) => resolve(work())).catch((error) => complain(messageOf(error)));
  };
  useEffect(() => link.listen(() => setCount((count) => count + 1)), []);
  useEffect(
    () => addEventListener("keydown", (event) => event.key === "Escape" && attempt(() => link.halt("stop")), true),
    [],
  );

  if (!status || !machine) return <p class="waiting">{link.stale ?? "Loading."}</p>;
  const order: Panel["order"] = (order) => attempt(() => link.order(typeof order === "function" ? order() : order));
  return (
    <PanelContext.Provider value={{ link, jogger, machine, status, setup, messages, attempt, order, ask }}>
      <div class={link.stale ? "panel stale" : "panel"}>
        <TopBar />
        <Readout />
        <Workspace />
        <div class="overlay">
          <Banners complaint={complaint} question={question} dismiss={() => [complain(null), ask(null)]} />
          <Keypad />
        </div>
      </div>
    </PanelContext.Provider>
  );
}
