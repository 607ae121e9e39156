import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { useKept, usePanel } from "../context";
import { optional, wholeIn } from "../format";
import { Button, Field } from "../widgets";
import { Pockets } from "./Pockets";
import { useReading } from "./reading";

const SIZES = { length: "Length", diameter: "Diameter", length_wear: "Length wear", diameter_wear: "Diameter wear" };
type Size = keyof typeof SIZES;
const KEYS = Object.keys(SIZES) as Size[];

export function ToolsTab(): JSX.Element {
  const { link, machine, units, status, setup, attempt, order, ask } = usePanel();
  const [chosen, choose] = useKept("tool", "1");
  const [sizes, setSizes] = useState<Partial<Record<Size, string>>>({});
  const reading = useReading("Its tip is at Z");
  const number = (): number => wholeIn(chosen, "Tool number");
  const listed = setup?.tools.find((tool) => String(tool.number) === chosen.trim());
  // What was typed is meant for one tool as it then was.
  useLayoutEffect(() => setSizes({}), [chosen, JSON.stringify(listed)]);
  useLayoutEffect(reading.drop, [chosen, status.tool]);
  const save = async (): Promise<void> => {
    const given = Object.fromEntries(KEYS.map((key) => [key, optional(sizes[key] ?? "", SIZES[key], units.length)]));
    await link.order({ do: "tool", number: number(), ...given });
    setSizes({});
  };
  const askToForget = (): void =>
    ask({
      text: `Forget the sizes of T${chosen}? Those in the machine file stay.`,
      yes: "Forget",
      act: () => link.order({ do: "forget_tool", number: number() }),
    });
  const isLocked = status.has_job;
  return (
    <>
      <div class="row">
        <Field label="Tool number" value={chosen} set={choose} />
        <Button class="narrow" disabled={isLocked} act={() => order(() => ({ do: "set_tool", number: number() }))}>
          Is in the spindle
        </Button>
      </div>
      <div class="fields">
        {KEYS.map((key) => (
          <Field
            key={key}
            label={units.label(SIZES[key])}
            hint={listed && units.showSize(listed[key])}
            value={sizes[key] ?? ""}
            set={(text) => setSizes({ ...sizes, [key]: text })}
          />
        ))}
      </div>
      <div class="row">
        <Button disabled={isLocked || Object.values(sizes).join("") === ""} act={() => attempt(save)}>
          Save sizes
        </Button>
        <Button disabled={isLocked || !listed} act={askToForget}>
          Forget
        </Button>
      </div>
      {machine.pockets > 0 && <Pockets key={chosen} chosen={chosen} choose={choose} />}
      <h2>Touch off the tool in the spindle</h2>
      <div class="row">
        <Field {...reading.field} />
        <Button
          class="narrow"
          disabled={isLocked || !status.tool_known || status.tool === 0}
          act={() => reading.touchOff((z) => ({ do: "touch_off_tool", z }))}
        >
          Set its length
        </Button>
      </div>
      <h2 class="cells">
        <b>{units.symbol}</b>
        <span>Length</span>
        <span>Diameter</span>
        <span>Wear</span>
      </h2>
      {setup?.tools.map((tool) => (
        <Button
          key={tool.number}
          free
          class="cells"
          label={`T${tool.number}`}
          on={tool === listed}
          act={() => choose(String(tool.number))}
        >
          <b>
            T{tool.number}
            {status.tool_known && tool.number === status.tool && " ●"}
          </b>
          <span>{units.showSize(tool.length)}</span>
          <span>{units.showSize(tool.diameter)}</span>
          <small>
            L {units.show(tool.length_wear)}
            <br />⌀ {units.show(tool.diameter_wear)}
          </small>
        </Button>
      ))}
    </>
  );
}
