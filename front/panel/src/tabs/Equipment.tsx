import type { JSX } from "preact";
import { useKept, usePanel } from "../context";
import { positiveIn } from "../format";
import { Button, Field } from "../widgets";
import { Signals } from "./Signals";

export function Equipment(): JSX.Element {
  const { status, order } = usePanel();
  const { spindle, flood, mist, outputs } = status;
  const [rpm, setRpm] = useKept("rpm", "3000");
  const turn = (sign: number): void => order(() => ({ do: "spindle", rpm: sign && sign * positiveIn(rpm, "Spindle") }));
  return (
    <>
      <h2>Spindle, coolant and outputs</h2>
      <div class="row">
        <Field label="Spindle, rpm" value={rpm} set={setRpm} />
        <Button class="narrow" on={spindle > 0} act={() => turn(1)}>
          CW
        </Button>
        <Button class="narrow" on={spindle < 0} act={() => turn(-1)}>
          CCW
        </Button>
        <Button class="narrow" label="Spindle off" act={() => turn(0)}>
          Off
        </Button>
      </div>
      <div class="row wrap">
        <Button on={flood} act={() => order({ do: "coolant", flood: !flood, mist })}>
          Flood
        </Button>
        <Button on={mist} act={() => order({ do: "coolant", flood, mist: !mist })}>
          Mist
        </Button>
        {Object.entries(outputs).map(([name, on]) => (
          <Button key={name} on={on} act={() => order({ do: "output", name, on: !on })}>
            {name}
          </Button>
        ))}
      </div>
      <Signals />
    </>
  );
}
