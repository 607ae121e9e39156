// The changer's pockets, and which tool each holds.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { usePanel } from "../context";
import { wholeIn } from "../format";
import { Button, Field } from "../widgets";

export function Pockets({ chosen, choose }: { chosen: string; choose: (tool: string) => void }): JSX.Element {
  const { link, machine, status, setup, attempt } = usePanel();
  const [typed, setTyped] = useState("");
  const own = setup?.tools.find((tool) => String(tool.number) === chosen.trim())?.pocket ?? null;
  const assign = (pocket: () => number | null): void =>
    attempt(async () => {
      await link.order({ do: "pocket", tool: wholeIn(chosen, "Tool number"), pocket: pocket() });
      setTyped("");
    });
  const pockets = Array.from({ length: machine.pockets }, (_, index) => index + 1);
  return (
    <>
      <h2>Pockets</h2>
      <div class="row">
        <Field label={`Pocket of T${chosen.trim()}`} hint={String(own ?? "none")} value={typed} set={setTyped} />
        <Button
          class="narrow"
          label="Set the pocket"
          disabled={status.has_job || typed === ""}
          act={() => assign(() => wholeIn(typed, "Pocket"))}
        >
          Set
        </Button>
        <Button class="narrow" disabled={status.has_job || own === null} act={() => assign(() => null)}>
          No pocket
        </Button>
      </div>
      <div class="pockets">
        {pockets.map((pocket) => {
          const tool = setup?.tools.find((tool) => tool.pocket === pocket)?.number;
          const isLoaded = status.tool_known && tool === status.tool;
          return (
            <Button
              key={pocket}
              free
              label={`Pocket ${pocket}`}
              on={pocket === own}
              act={() => (tool === undefined ? setTyped(String(pocket)) : choose(String(tool)))}
            >
              <small>{pocket}</small> {tool === undefined ? "empty" : `T${tool}${isLoaded ? " ●" : ""}`}
            </Button>
          );
        })}
      </div>
    </>
  );
}
