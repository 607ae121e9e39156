import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { type Machine, hasTable } from "../api";
import { useKept, usePanel } from "../context";
import { Button, Field, Segments } from "../widgets";
import { Equipment } from "./Equipment";
import { JogKey } from "./JogKey";

const KEYS: Partial<Record<string, [string, number]>> = {
  ArrowLeft: ["X", -1],
  ArrowRight: ["X", 1],
  ArrowDown: ["Y", -1],
  ArrowUp: ["Y", 1],
  PageDown: ["Z", -1],
  PageUp: ["Z", 1],
};

/** Row by row, as they lie on the machine. */
const PAD = ["", "ArrowUp", "", "PageUp", "ArrowLeft", "ArrowDown", "ArrowRight", "PageDown"];

const SPEED_NAMES = ["Slow", "Mid", "Fast"];
const SPEEDS = { mm: ["60", "600", "3000"], inch: ["2", "25", "120"] };
/** A rotary joint takes the millimetres' steps as degrees, on any machine. */
const STEPS = { mm: [0, 0.01, 0.1, 1, 10], inch: [0, 0.0001, 0.001, 0.01, 0.1] };

type Move = (axis: string, sign: number) => void;

export function JogTab(): JSX.Element {
  const { link, jogger, machine, units, status, attempt, order } = usePanel();
  const [steps, speeds] = [STEPS[units.name], SPEEDS[units.name]];
  /** 0 is for as long as the key is down. */
  const [step, setStep] = useKept("jog-step", 0);
  const [feed, setFeed] = useKept("jog-feed", speeds[1]);
  const degrees = STEPS.mm[steps.indexOf(step)];
  const rotary = machine.joints.filter((joint) => joint.rotary).map(({ name }) => `joint:${name}`);
  const move: Move = (axis, sign) => {
    if (!link.hasControl || jogger.isJogging) return;
    attempt(() => {
      // A speed that was keyed in is the server's to refuse. One of the keys' is as much of it as the axis can do.
      const most = speeds.includes(feed) ? machine.max_jog_feeds[axis] : Infinity;
      const speed = Math.min(units.feed(feed, "Speed"), most);
      const distance = rotary.includes(axis) ? degrees : step * units.mm;
      return step > 0 ? jogger.stepper.tap(axis, sign * distance, speed) : jogger.begin(axis, sign * speed);
    });
  };
  const jogKey = (axis: string, sign: number, name: string, caption?: string): JSX.Element => (
    <JogKey
      key={axis + sign}
      name={name + (sign > 0 ? "+" : "−")}
      caption={caption}
      move={() => move(axis, sign)}
      isStep={step > 0}
    />
  );
  // With the table turned, the work's Z may point down. The pad and the keys never do.
  const padAxis = (name: string): string => (hasTable(machine) ? `joint:${name}` : name);
  useJogKeys((name, sign) => move(padAxis(name), sign));

  const others = otherAxes(machine);
  const isIdle = status.state === "idle";
  return (
    <>
      <Segments
        label="Step"
        value={step}
        options={steps.map((size) => [size, size ? String(size) : "Cont."])}
        unit={units.symbol}
        set={setStep}
      />
      <div class="pad">
        {PAD.map((key, index) => {
          const [axis, sign] = KEYS[key] ?? [];
          return axis && sign ? jogKey(padAxis(axis), sign, axis) : <span key={index} />;
        })}
      </div>
      <div class="row">
        <Field label={`Speed, ${units.feedSymbol}`} value={feed} set={setFeed} />
        <Segments
          label="Speeds"
          value={feed}
          options={speeds.map((speed, index) => [speed, SPEED_NAMES[index]])}
          set={setFeed}
        />
      </div>
      <p class="hint">While this tab is open, the arrow keys move X and Y, and Page Up and Down move Z. Esc is Stop.</p>
      {others.length > 0 && (
        <>
          <h2>Other axes</h2>
          <div class="pad">
            {others.flatMap(([axis, name, caption]) => [-1, 1].map((sign) => jogKey(axis, sign, name, caption)))}
          </div>
          {rotary.length > 0 && (
            <p class="hint">
              A rotary joint turns {step > 0 && `${degrees}° a step, at `}
              {units.mm}°/min for each {units.feedSymbol} of speed.
            </p>
          )}
        </>
      )}
      <h2>Homing</h2>
      <div class="row">
        <Button disabled={!isIdle} act={() => order({ do: "home" })}>
          Home all
        </Button>
        <Button disabled={!status.homed || !status.settled} act={() => order({ do: "reference" })}>
          Go to reference
        </Button>
      </div>
      <div class="row">
        {status.joints.map(({ name }) => (
          <Button key={name} label={`Home ${name}`} disabled={!isIdle} act={() => order({ do: "home", joint: name })}>
            {status.joints.length > 3 ? name : `Home ${name}`}
          </Button>
        ))}
      </div>
      <Equipment />
    </>
  );
}

function otherAxes(machine: Machine): [axis: string, name: string, caption?: string][] {
  const joints = machine.joints.map(({ name }): [string, string] => [`joint:${name}`, name]);
  if (hasTable(machine))
    return [...joints.slice(3), ...["X", "Y", "Z"].map((name): [string, string, string] => [name, name, "on table"])];
  return machine.kinematics.type === "hexapod" ? [["tool", "Tool"], ...joints] : [];
}

function useJogKeys(move: Move): void {
  const { jogger } = usePanel();
  const latest = useRef(move);
  latest.current = move;
  useLayoutEffect(() => {
    const press = (event: KeyboardEvent): void => {
      const target = KEYS[event.key];
      const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
      const isMeant = target && !isTyping && !(event.ctrlKey || event.altKey || event.metaKey);
      if (isMeant) event.preventDefault();
      // A held key repeats, and must not start again what something else has ended.
      if (event.repeat) return;
      if (jogger.isJogging) jogger.end();
      else if (isMeant) latest.current(...target);
    };
    addEventListener("keydown", press);
    return () => {
      removeEventListener("keydown", press);
      jogger.end();
    };
  }, []);
}
