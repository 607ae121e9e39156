import type { JSX } from "preact";
import { usePanel } from "../context";
import type { ModelFacts } from "../view/messages";
import { Button, Choice, Field, Notes, Segments } from "../widgets";
import {
  type Draft,
  type Operation,
  type Strategy,
  TOOL_SIZE_KEYS,
  TURNS,
  changeOperation,
  isDrawing,
  labelOf,
  newOperation,
  numberKeys,
} from "./draft";
import type { Opener } from "./files";

const FLAT_STRATEGIES: [Strategy, string][] = [
  ["profile", "Profile"],
  ["pocket", "Pocket"],
  ["drill", "Drill"],
];
const SOLID_STRATEGIES: [Strategy, string][] = [
  ["rough", "Rough"],
  ["planar", "Finish, planar"],
  ["iso", "Finish, iso"],
  ...FLAT_STRATEGIES,
];
const MOST_OPERATIONS = 6;

const named = <const T extends string>(values: T[]): [T, string][] => values.map((value) => [value, value]);

interface Bound<T> {
  value: T;
  set: (value: T) => void;
}

/** Gives a function that ties a field or a choice to one key of `record`. */
function binder<T>(record: T, set: (record: T) => void): <K extends keyof T>(key: K) => Bound<T[K]> {
  return (key) => ({ value: record[key], set: (value) => set({ ...record, [key]: value }) });
}

interface Props {
  draft: Draft;
  set: (draft: Draft) => void;
  facts: ModelFacts | null;
}

export function ModelForm({ draft, set, facts: known, opener }: Props & { opener: Opener }): JSX.Element {
  const { units } = usePanel();
  const { model, operations, current } = draft;
  const facts = known?.name === model ? known : null;
  const bind = binder(draft, set);
  const add = (): void => {
    const next = isDrawing(model)
      ? newOperation("profile", units)
      : { ...newOperation("planar", units), shape: "ball" as const };
    set({ ...draft, operations: [...operations, next], current: operations.length });
  };
  const remove = (): void =>
    set({ ...draft, operations: operations.toSpliced(current, 1), current: Math.max(0, current - 1) });
  return (
    <>
      <p class="verdict" aria-label="Model">
        <strong>{model}</strong>
        <span>
          {facts
            ? facts.size && `${facts.size.map((length) => units.show(length, 1)).join(" × ")} ${units.symbol}`
            : "reading"}
        </span>
      </p>
      <Notes level="error" texts={facts?.errors ?? []} />
      <Notes level="warning" texts={facts?.warnings ?? []} />
      <div class="row">
        <Segments
          label="Operation"
          value={current}
          options={operations.map((_, index) => [index, String(index + 1)])}
          set={(index) => set({ ...draft, current: index })}
        />
        <Button free class="narrow" label="Add an operation" disabled={operations.length === MOST_OPERATIONS} act={add}>
          +
        </Button>
        <Button free class="narrow" label="Remove this operation" disabled={operations.length === 1} act={remove}>
          −
        </Button>
      </div>
      {!facts?.errors.length && <OperationFields draft={draft} set={set} facts={facts} />}
      <h2>Stock and zero</h2>
      <div class="fields">
        <Choice
          label="Work zero"
          {...bind("datum")}
          options={[
            ["centre", "Top centre"],
            ["corner", "Top front left"],
            ["origin", "Model's origin"],
          ]}
        />
        {!isDrawing(model) && (
          <Choice label="Side up" {...bind("up")} options={named(Object.keys(TURNS) as Draft["up"][])} />
        )}
        {/\.(stl|dxf)$/i.test(model) && (
          <Choice
            label="Units"
            {...bind("units")}
            options={[
              ["", /\.stl$/i.test(model) ? "Not chosen" : "As the file says"],
              ...named(["mm", "cm", "m", "inch"]),
            ]}
          />
        )}
        <Field label={units.label("Stock margin")} hint="auto" {...bind("margin")} />
        <Field label={units.label("Stock under")} hint="auto" {...bind("under")} />
        <Choice
          label="Stock is held"
          {...bind("held")}
          options={[
            ["edges", "At its edges"],
            ["below", "From below"],
            ["chuck", "In a chuck"],
          ]}
        />
      </div>
      <h2>More of operation {current + 1}'s tool</h2>
      <div class="fields">
        {TOOL_SIZE_KEYS.map((key) => (
          <Field
            key={key}
            label={labelOf(key, units)}
            hint="unknown"
            value={operations[current][key] ?? ""}
            set={(text) => set(changeOperation(draft, { [key]: text }))}
          />
        ))}
      </div>
      <div class="row pinned">
        <Button class="primary" disabled={!facts?.size} act={() => opener.make(draft)}>
          Make the paths
        </Button>
        <Button free class="narrow" act={() => set({ ...draft, isEditing: false })}>
          Close
        </Button>
      </div>
    </>
  );
}

function OperationFields({ draft, set, facts }: Props): JSX.Element {
  const { setup, machine, units } = usePanel();
  const operation = draft.operations[draft.current];
  const { strategy, shape, faces } = operation;
  const change = (change: Partial<Operation>): void => set(changeOperation(draft, change));
  const bind = binder(operation, change);
  const tools = setup?.tools.filter((tool) => tool.number !== machine.probe_tool) ?? [];
  const chooseTool = (tool: string): void => {
    const diameter = tools.find((listed) => String(listed.number) === tool)?.diameter;
    change(diameter ? { tool, diameter: units.plain(diameter) } : { tool });
  };
  const toolOptions = tools.map(({ number, diameter }): [string, string] => [
    String(number),
    `T${number}, ⌀ ${diameter === null ? "unknown" : `${units.plain(diameter)} ${units.symbol}`}`,
  ]);
  // A simulated machine also takes tools that are not in its table.
  for (let number = 1; machine.simulated && number <= MOST_OPERATIONS; number++) {
    if (!setup?.tools.some((tool) => tool.number === number)) toolOptions.push([String(number), `T${number}`]);
  }
  return (
    <>
      <div class="fields">
        <Choice
          label="Strategy"
          value={strategy}
          options={isDrawing(draft.model) ? FLAT_STRATEGIES : SOLID_STRATEGIES}
          set={(next) => change({ strategy: next, faces: next === "rough" ? [] : faces })}
        />
        <Choice
          label="Tool"
          value={operation.tool}
          options={[["", "In the spindle"], ...toolOptions]}
          set={chooseTool}
        />
        <Choice label="Shape" {...bind("shape")} options={named(["flat", "ball", "bull", "drill"])} />
        <Field label={units.label("Diameter")} {...bind("diameter")} />
        {shape === "bull" && <Field label={units.label("Corner radius")} {...bind("corner")} />}
        <Field label={`Feed, ${units.feedSymbol}`} {...bind("feed")} />
        {numberKeys(operation, draft.model).map((key) => (
          <Field
            key={key}
            label={labelOf(key, units)}
            hint={
              key === "tabs" || key === "overcut"
                ? "none"
                : key === "depth" && isDrawing(draft.model)
                  ? "needed"
                  : "auto"
            }
            value={operation[key] ?? ""}
            set={(text) => change({ [key]: text })}
          />
        ))}
        {strategy === "profile" && (
          <Choice label="Side" {...bind("side")} options={named(["outside", "inside", "on"])} />
        )}
        {strategy === "iso" && machine.joints.length > 4 && (
          <Choice label="Axes" {...bind("axes")} options={named(["3", "5"])} />
        )}
        {facts && facts.layers.length > 1 && (
          <Choice label="Layer" {...bind("layer")} options={[["", "All"], ...named(facts.layers)]} />
        )}
        <Choice label="Coolant" {...bind("coolant")} options={named(["off", "flood", "mist"])} />
      </div>
      {facts?.hasFaces && strategy !== "rough" && (
        <div class="row">
          <p class="hint" aria-label="Faces">
            {faces.length > 0
              ? `Faces chosen: ${faces.length}`
              : "All faces. Click some in the view to cut only those."}
          </p>
          {faces.length > 0 && (
            <Button free class="narrow" act={() => change({ faces: [] })}>
              All faces
            </Button>
          )}
        </div>
      )}
    </>
  );
}
