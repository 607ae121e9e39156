import type { JSX } from "preact";
import { useKept, usePanel } from "../context";
import { isFree } from "../frame/Transport";
import { Button, Field } from "../widgets";

const REMEMBERED = 4;

export function MdiTab(): JSX.Element {
  const { link, status, messages, attempt } = usePanel();
  const [text, setText] = useKept("mdi", "");
  const [history, setHistory] = useKept<string[]>("mdi-history", []);
  const mayRun = link.hasControl && isFree(status) && text.trim() !== "";
  const send = (): void => {
    if (!mayRun) return;
    // At once, so that a second Enter cannot repeat an incremental move.
    setText("");
    setHistory([text, ...history.filter((old) => old !== text)].slice(0, REMEMBERED));
    attempt(() => link.order({ do: "gcode", text }));
  };
  return (
    <>
      <form class="row" onSubmit={(event) => [event.preventDefault(), send()]}>
        <Field label="G-code" hint="G0 X0 Y0" keypad="gcode" value={text} set={setText} />
        <Button class="narrow primary" disabled={!mayRun} act={send}>
          Send
        </Button>
      </form>
      {history.map((old) => (
        <Button key={old} free class="recall" act={() => setText(old)}>
          {old}
        </Button>
      ))}
      <h2>Messages</h2>
      {messages.length === 0 && <p class="hint">None yet.</p>}
      {messages.toReversed().map(({ number, level, text }) => (
        <p key={number} class={`note ${level}`}>
          {text}
        </p>
      ))}
    </>
  );
}
