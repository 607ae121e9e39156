import type { JSX } from "preact";
import { type Joint, type Knob, hasForeignLength, hasTable } from "../api";
import { usePanel } from "../context";
import { fixed } from "../format";
import { Button } from "../widgets";

const OVERRIDES: [Knob, string, number, number][] = [
  ["feed", "Feed", 0, 200],
  ["rapid", "Rapid", 0, 100],
  ["spindle", "Spindle", 10, 200],
];
const OVERRIDE_STEP = 10;
/** Any other changes what a typed number means, and is marked. */
const USUAL_MODE = /^(G(0|1|17|61|61\.1|90|94)|G64 .*|F.*)$/;

export function Readout(): JSX.Element {
  const { status, machine, units, order } = usePanel();
  const { work, nose, to_go, spindle_angle, spindle_speed, spindle_load, overrides } = status;
  const told = (status.spindle * overrides.spindle) / 100;
  // A spindle that has been switched off is not shown as off until it stands.
  const spindle =
    spindle_speed !== null && spindle_angle === null && Math.abs(spindle_speed) > 10 ? spindle_speed : told;
  const rpm = Math.abs(spindle);
  const load = spindle_load === null ? "" : `, ${fixed(spindle_load, 0)} % load`;
  // Slides are in the table above, once they are homed.
  const isNews = (joint: Joint, index: number): boolean =>
    machine.kinematics.type === "hexapod" || index > 2 || !status.homed || flaw(joint) !== "";
  const position = (joint: Joint): string =>
    machine.joints[status.joints.indexOf(joint)].rotary ? `${fixed(joint.position)}°` : units.show(joint.position);
  return (
    <section class="readout">
      <table>
        <thead>
          <tr>
            <th aria-label="Unit">{units.symbol}</th>
            <th>
              {status.work_turns ? "On table" : "Work"} {status.offset}
            </th>
            <th>Machine</th>
            <th>To go</th>
          </tr>
        </thead>
        <tbody>
          {["X", "Y", "Z"].map((axis, index) => (
            <tr key={axis}>
              <th>{axis}</th>
              <td class={units.show(work?.[index]).length > 9 ? "work long" : "work"} aria-label={`Work ${axis}`}>
                {units.show(work?.[index])}
              </td>
              <td aria-label={`Machine ${axis}`}>{units.show(nose?.[index])}</td>
              <td aria-label={`To go ${axis}`}>{units.show(to_go?.[index])}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <ul class={hasTable(machine) && status.joints.filter(isNews).length < 3 ? "joints angles" : "joints"}>
        {status.joints.filter(isNews).map((joint) => (
          <li key={joint.name} class={flaw(joint) && "flawed"}>
            <b>{joint.name}</b> {flaw(joint) || position(joint)}
          </li>
        ))}
      </ul>
      <dl>
        <ToolFigure />
        <Figure name="Feed" value={units.show(status.feed, 0)} unit={units.feedSymbol} />
        <Figure
          name="Spindle"
          value={spindle ? fixed(rpm, 0) : spindle_angle === null ? "off" : `at ${fixed(spindle_angle, 0)}°`}
          unit={spindle ? `rpm ${spindle > 0 ? "cw" : "ccw"}${load}` : spindle_angle === null ? "rpm" : "held"}
        />
      </dl>
      {(status.gear !== null || status.eased_feed !== null) && (
        <p class="modes" aria-label="Gear and load">
          {status.gear !== null && `Gear ${status.gear} `}
          {status.eased_feed !== null && <b>Feed eased to {fixed(status.eased_feed, 0)} %</b>}
        </p>
      )}
      <Modes />
      {OVERRIDES.map(([what, name, least, most]) => {
        const set = (percent: number): void =>
          order({ do: "override", what, percent: Math.min(most, Math.max(least, percent)) });
        return (
          <div key={what} class="row override">
            <Button label={`${name} override down`} act={() => set(overrides[what] - OVERRIDE_STEP)}>
              −
            </Button>
            <output aria-label={`${name} override`} class={overrides[what] === 100 ? "" : "flawed"}>
              {name} {fixed(overrides[what], 0)} %
            </output>
            <Button label={`${name} override up`} act={() => set(overrides[what] + OVERRIDE_STEP)}>
              +
            </Button>
            <Button label={`${name} override to 100 %`} act={() => set(100)}>
              100
            </Button>
          </div>
        );
      })}
    </section>
  );
}

function flaw(joint: Joint): string {
  if (joint.on_lower_limit || joint.on_upper_limit) return joint.on_lower_limit ? "− limit" : "+ limit";
  return joint.homed ? "" : "unhomed";
}

function ToolFigure(): JSX.Element {
  const { status, units } = usePanel();
  const { tool, tool_known, tool_length, table_length } = status;
  const isUnmeasured = !tool_known || (tool !== 0 && table_length === null && tool_length === 0);
  return (
    <Figure
      name="Tool"
      value={tool_known ? (tool ? `T${tool}` : "none") : "?"}
      unit={`L ${isUnmeasured ? "unknown" : `${units.show(tool_length)} ${units.symbol}`}`}
      isFlawed={isUnmeasured || hasForeignLength(status)}
    />
  );
}

function Modes(): JSX.Element {
  const { status, units } = usePanel();
  const isUsual = (word: string): boolean => USUAL_MODE.test(word) || word === (units.isInch ? "G20" : "G21");
  const modes = status.modes.map((word) => word.replace(/\d+\.\d{5,}/, (long) => fixed(Number(long), 4)));
  return (
    <p class="modes" aria-label="MDI modes">
      MDI {modes.flatMap((word) => [isUsual(word) ? word : <b key={word}>{word}</b>, " "])}
    </p>
  );
}

interface FigureProps {
  name: string;
  value: string;
  unit: string;
  isFlawed?: boolean;
}

function Figure({ name, value, unit, isFlawed }: FigureProps): JSX.Element {
  return (
    <div>
      <dt>{name}</dt>
      <dd aria-label={`${name} now`}>{value}</dd>
      <dd class={isFlawed ? "unit flawed" : "unit"} aria-label={`${name} detail`}>
        {unit}
      </dd>
    </div>
  );
}
