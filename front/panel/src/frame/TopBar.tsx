import type { JSX } from "preact";
import type { Status } from "../api";
import { type Panel, usePanel } from "../context";
import { Button, HaltButton } from "../widgets";

export function TopBar(): JSX.Element {
  const panel = usePanel();
  const { link, machine, status, attempt, order } = panel;
  const state = link.stale
    ? "offline"
    : status.run?.state === "checking" && status.state === "idle"
      ? "checking"
      : status.state;
  const isOn = status.state !== "off" && status.state !== "faulted";
  return (
    <header>
      <output class={`state ${state}`} aria-label="State">
        {state}
      </output>
      <div class="title">
        <strong>{status.job?.file ?? "No job"}</strong>
        <small>{[machine.name + (machine.simulated ? " (simulated)" : ""), ...place(status)].join(" · ")}</small>
      </div>
      <Button
        on={isOn}
        disabled={!["off", "idle"].includes(status.state)}
        act={() => order({ do: isOn ? "disable" : "enable" })}
      >
        Drives
      </Button>
      <Button
        free
        class="control"
        disabled={link.stale !== null}
        act={() => (link.hasControl ? attempt(() => link.releaseControl()) : takeControl(panel))}
      >
        {link.hasControl ? "Release control" : "Take control"}
      </Button>
      <HaltButton how="estop">E-STOP</HaltButton>
    </header>
  );
}

function place({ line, operation, face }: Status): string[] {
  return Object.entries({ line, operation, face }).flatMap(([name, number]) => (number ? [`${name} ${number}`] : []));
}

function takeControl({ link, status: { control }, attempt, ask }: Panel): void {
  if (!control?.active || control.yours) return attempt(() => link.takeControl(false));
  ask({
    text: `${control.name} has control. Make sure that nobody is at work there.`,
    yes: "Take it",
    act: () => link.takeControl(true),
  });
}
