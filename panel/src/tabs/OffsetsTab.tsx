import type { JSX } from "preact";
import { useKept, usePanel } from "../context";
import { fixed, numberIn, optional } from "../format";
import { Button, Field } from "../widgets";

const AXES = ["x", "y", "z"];

export function OffsetsTab(): JSX.Element {
  const { status, setup, order } = usePanel();
  const [reading, setReading] = useKept("touch-off", "0");
  const [origin, setOrigin] = useKept("origin", ["", "", ""]);
  if (!setup) return <p class="hint">The offsets have not been read.</p>;
  const active = setup.offsets.find((offset) => offset.active);
  const given = (): object =>
    Object.fromEntries(AXES.map((axis, index) => [axis, optional(origin[index], axis.toUpperCase())]));
  return (
    <>
      <h2>Touch off {active?.name}</h2>
      <div class="row">
        <Field label="The tip is at" value={reading} set={setReading} />
        {AXES.map((axis) => (
          <Button
            key={axis}
            class="narrow"
            label={`Touch off ${axis.toUpperCase()}`}
            disabled={status.has_job || !status.homed}
            act={() => order(() => ({ do: "touch_off", [axis]: numberIn(reading, "The tip is at") }))}
          >
            Set {axis.toUpperCase()}
          </Button>
        ))}
      </div>
      <h2>Zero of {active?.name}, in machine coordinates</h2>
      <div class="row">
        {AXES.map((axis, index) => (
          <Field
            key={axis}
            label={axis.toUpperCase()}
            hint={fixed(active?.origin[index])}
            value={origin[index]}
            set={(text) => setOrigin(origin.with(index, text))}
          />
        ))}
        <Button
          class="narrow"
          label="Set the zero"
          disabled={status.has_job || origin.join("") === ""}
          act={() => order(() => ({ do: "set_offset", name: active?.name, ...given() }))}
        >
          Set
        </Button>
      </div>
      <h2>The active offset</h2>
      {setup.offsets.map(({ name, origin, active }) => (
        <Button
          key={name}
          class="cells"
          label={name}
          on={active}
          disabled={status.has_job}
          act={() => order({ do: "select_offset", name })}
        >
          <b>{name}</b>
          {origin.map((value, axis) => (
            <span key={axis}>{fixed(value)}</span>
          ))}
        </Button>
      ))}
    </>
  );
}
