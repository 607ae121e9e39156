import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Offset } from "../api";
import { usePanel } from "../context";
import { optional } from "../format";
import { Button, Field } from "../widgets";
import { useReading } from "./reading";

const AXES = ["x", "y", "z"];

export function OffsetsTab(): JSX.Element {
  const { units, status, setup, order } = usePanel();
  const active = setup?.offsets.find((offset) => offset.active);
  if (!setup || !active) return <p class="hint">The offsets have not been read.</p>;
  // What was typed is meant for one offset as it then was, so the keys drop it when that changes.
  return (
    <>
      <TouchOff key={active.name} name={active.name} />
      <Zero key={[active.name, ...active.origin].join()} offset={active} />
      <h2>{units.label("The active offset")}</h2>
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
            <span key={axis}>{units.show(value)}</span>
          ))}
        </Button>
      ))}
    </>
  );
}

function TouchOff({ name }: { name: string }): JSX.Element {
  const { status } = usePanel();
  const reading = useReading("The tip is at");
  return (
    <>
      <h2>Touch off {name}</h2>
      <div class="row">
        <Field {...reading.field} />
        {AXES.map((axis) => (
          <Button
            key={axis}
            class="narrow"
            label={`Touch off ${axis.toUpperCase()}`}
            disabled={status.has_job || !status.homed}
            act={() => reading.touchOff((value) => ({ do: "touch_off", [axis]: value }))}
          >
            Set {axis.toUpperCase()}
          </Button>
        ))}
      </div>
    </>
  );
}

function Zero({ offset }: { offset: Offset }): JSX.Element {
  const { link, units, status, attempt } = usePanel();
  const blank = AXES.map(() => "");
  const [origin, setOrigin] = useState(blank);
  const save = async (): Promise<void> => {
    const given = Object.fromEntries(
      AXES.map((axis, index) => [axis, optional(origin[index], axis.toUpperCase(), units.length)]),
    );
    await link.order({ do: "set_offset", name: offset.name, ...given });
    setOrigin(blank);
  };
  return (
    <>
      <h2>Zero of {offset.name}, in machine coordinates</h2>
      <div class="row">
        {AXES.map((axis, index) => (
          <Field
            key={axis}
            label={units.label(axis.toUpperCase())}
            hint={units.show(offset.origin[index])}
            value={origin[index]}
            set={(text) => setOrigin(origin.with(index, text))}
          />
        ))}
        <Button
          class="narrow"
          label="Set the zero"
          disabled={status.has_job || origin.join("") === ""}
          act={() => attempt(save)}
        >
          Set
        </Button>
      </div>
    </>
  );
}
