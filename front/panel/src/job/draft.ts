// A CAM job as the operator has filled it in so far. Fields stay text until the job is made.

import type { Triple } from "../api";
import { numberIn, optional, positiveIn, wholeIn } from "../format";
import type { Units } from "../units";

export type Strategy = "rough" | "planar" | "iso" | "pocket" | "profile" | "drill";

/** The turn that brings each side of the model to the top. */
export const TURNS = {
  "+Z": [0, 0, 0],
  "−Z": [180, 0, 0],
  "+Y": [90, 0, 0],
  "−Y": [-90, 0, 0],
  "+X": [0, -90, 0],
  "−X": [0, 90, 0],
} satisfies Record<string, Triple>;

const DATUMS = { centre: ["center", "center", "max"], corner: ["min", "min", "max"], origin: undefined };

const NUMBERS = {
  rpm: "Spindle, rpm",
  step_down: "Step down",
  step_over: "Step over",
  allowance: "Allowance",
  scallop: "Scallop",
  depth: "Depth",
  tabs: "Tabs",
  peck: "Peck",
  overcut: "Below the foot",
};
type NumberKey = keyof typeof NUMBERS;

/** Where these are left out, a real machine takes the tool to be an ordinary one. */
const TOOL_SIZES = {
  flute_length: "Flute length",
  flutes: "Flutes",
  stickout: "Stickout",
  max_depth: "Deepest slot",
  holder_diameter: "Holder ⌀",
  holder_length: "Holder length",
  max_chip: "Most a tooth",
};
export type ToolSize = keyof typeof TOOL_SIZES;
export const TOOL_SIZE_KEYS = Object.keys(TOOL_SIZES) as ToolSize[];

/** Of the keys above, these are no lengths. */
const isCount = (key: string): boolean => ["rpm", "tabs", "flutes"].includes(key);

export const labelOf = (key: NumberKey | ToolSize, units: Units): string => {
  const name = { ...NUMBERS, ...TOOL_SIZES }[key];
  return isCount(key) ? name : units.label(name);
};

export interface Operation extends Partial<Record<NumberKey | ToolSize, string>> {
  strategy: Strategy;
  /** Empty for the tool in the spindle. */
  tool: string;
  shape: "flat" | "ball" | "bull" | "drill";
  diameter: string;
  corner: string;
  feed: string;
  side: "outside" | "inside" | "on";
  axes: "3" | "5";
  coolant: "off" | "flood" | "mist";
  faces: string[];
  layer: string;
}

export interface Draft {
  model: string;
  /** Changes whenever the file may have. */
  opened: number;
  isEditing: boolean;
  units: string;
  up: keyof typeof TURNS;
  datum: keyof typeof DATUMS;
  margin: string;
  under: string;
  held: "edges" | "below" | "chuck";
  operations: Operation[];
  current: number;
}

export const isModel = (name: string): boolean => /\.(step|stp|iges|igs|stl|dxf)$/i.test(name);
export const isDrawing = (name: string): boolean => /\.dxf$/i.test(name);
export const jobFileOf = (draft: Draft): string => `${draft.model.replaceAll("/", "-")}.panel.toml`;

export function newOperation(strategy: Strategy, { isInch }: Units): Operation {
  const [diameter, corner, feed] = isInch ? ["0.25", "0.03", "40"] : ["6", "1", "1000"];
  const tool = { tool: "", shape: "flat", diameter, corner } as const;
  return { strategy, ...tool, feed, side: "outside", axes: "3", coolant: "off", faces: [], layer: "" };
}

export function newDraft(model: string, units: Units): Draft {
  const operations = [newOperation(isDrawing(model) ? "profile" : "rough", units)];
  return {
    model,
    opened: 0,
    isEditing: true,
    units: "",
    up: "+Z",
    datum: "centre",
    margin: "",
    under: "",
    held: "edges",
    operations,
    current: 0,
  };
}

export function numberKeys({ strategy }: Operation, model: string): NumberKey[] {
  const own: Record<Strategy, NumberKey[]> = {
    rough: ["step_down", "step_over", "allowance", "overcut"],
    planar: ["scallop", "allowance", "overcut"],
    iso: ["scallop", "allowance", "overcut"],
    pocket: [...(isDrawing(model) ? (["depth"] as const) : []), "step_down", "step_over", "allowance"],
    profile: ["depth", "step_down", "tabs", "allowance"],
    drill: ["depth", "peck"],
  };
  return ["rpm", ...own[strategy]];
}

export function changeOperation(draft: Draft, change: Partial<Operation>): Draft {
  return {
    ...draft,
    operations: draft.operations.with(draft.current, { ...draft.operations[draft.current], ...change }),
  };
}

export function toggleFace(draft: Draft, id: string): Draft {
  const { faces, strategy } = draft.operations[draft.current];
  if (strategy === "rough") return draft;
  return changeOperation(draft, { faces: faces.includes(id) ? faces.filter((face) => face !== id) : [...faces, id] });
}

/** With the keys of docs/parts/cam-jobs.md. Throws if a field is not a number. */
export function camJobOf(draft: Draft, units: Units, topFeed: number): object {
  requireToolNumbers(draft.operations, units);
  const stock = {
    margin: optional(draft.margin, "Stock margin", units.own),
    under: optional(draft.under, "Stock under", units.own),
    held: draft.held === "edges" ? undefined : draft.held,
  };
  return {
    version: 1,
    model: draft.model,
    units: draft.units || undefined,
    lengths: units.isInch ? units.name : undefined,
    rotate: draft.up === "+Z" ? undefined : TURNS[draft.up],
    datum: DATUMS[draft.datum],
    stock: Object.values(stock).some((value) => value !== undefined) ? stock : undefined,
    operation: draft.operations.map((operation, index) =>
      keysOf(operation, draft.model, units, topFeed, placeOf(index)),
    ),
  };
}

/** "In the spindle" can mean only one tool. With several, dmac would make their numbers up. */
function requireToolNumbers(operations: Operation[], units: Units): void {
  const tools = operations.map((operation, index) => JSON.stringify(toolOf(operation, units, placeOf(index))));
  const unnumbered = operations.findIndex(({ tool }) => tool === "");
  if (unnumbered >= 0 && new Set(tools).size > 1) {
    throw new Error(
      `${placeOf(unnumbered)}Tool: the job has several tools, so "In the spindle" does not say which; choose each one's number`,
    );
  }
}

const placeOf = (index: number): string => `Operation ${index + 1}, `;

function toolOf(operation: Operation, units: Units, place: string): object {
  const { shape } = operation;
  const sizes = TOOL_SIZE_KEYS.map((key) => [
    key,
    optional(operation[key] ?? "", place + TOOL_SIZES[key], isCount(key) ? positiveIn : units.ownSize),
  ]);
  const { holder_diameter, holder_length, ...others } = Object.fromEntries(sizes) as Partial<Record<ToolSize, number>>;
  return {
    number: optional(operation.tool, `${place}Tool`, wholeIn),
    shape,
    diameter: units.ownSize(operation.diameter, `${place}Diameter`),
    corner_radius: shape === "bull" ? units.ownSize(operation.corner, `${place}Corner radius`) : undefined,
    holder: (holder_diameter ?? holder_length) && { diameter: holder_diameter, length: holder_length },
    ...others,
  };
}

function keysOf(operation: Operation, model: string, units: Units, topFeed: number, place: string): object {
  const { strategy, faces, layer } = operation;
  if (isDrawing(model)) units.ownSize(operation.depth ?? "", `${place}Depth`);
  const feed = units.ownFeed(operation.feed, `${place}Feed`);
  const most = `${units.plain(topFeed)} ${units.feedSymbol}`;
  if (feed > Number(units.plain(topFeed)))
    throw new Error(`${place}Feed: that is more than the machine can do; give at most ${most}`);
  const numbers = numberKeys(operation, model).map((key) => [
    key,
    optional(operation[key] ?? "", place + NUMBERS[key], isCount(key) ? numberIn : units.own),
  ]);
  return {
    strategy,
    tool: toolOf(operation, units, place),
    feed,
    coolant: operation.coolant,
    side: strategy === "profile" ? operation.side : undefined,
    axes: strategy === "iso" ? Number(operation.axes) : undefined,
    faces: faces.length > 0 ? faces : undefined,
    layers: layer ? [layer] : undefined,
    ...(Object.fromEntries(numbers) as object),
  };
}
