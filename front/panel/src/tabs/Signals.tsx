import type { JSX } from "preact";
import { usePanel } from "../context";

export function Signals(): JSX.Element {
  const { inputs, outputs, analogue_inputs, analogue_outputs } = usePanel().status;
  return (
    <>
      <List kind="Input" signals={inputs} analogue={analogue_inputs} />
      <List kind="Output" signals={outputs} analogue={analogue_outputs} />
    </>
  );
}

interface Props {
  kind: string;
  signals: Record<string, boolean>;
  analogue: Record<string, number>;
}

function List({ kind, signals, analogue }: Props): JSX.Element | null {
  const rows = [
    ...Object.entries(signals).map(([name, on]) => [name, on ? "on" : "off"]),
    ...Object.entries(analogue).map(([name, value]) => [name, String(Number(value.toFixed(3)))]),
  ];
  if (rows.length === 0) return null;
  return (
    <>
      <h2>{kind}s</h2>
      <dl class="signals">
        {rows.map(([name, state], index) => (
          <div key={index} class={state === "on" ? "on" : undefined}>
            <dt>{name}</dt>
            <dd aria-label={`${kind} ${name}`}>{state}</dd>
          </div>
        ))}
      </dl>
    </>
  );
}
