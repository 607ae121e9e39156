// What the server sends. docs/reference/api.md describes it.

import type { Run, Status } from "./status";

export type * from "./status";

export type Triple = [number, number, number];

export interface ApiError {
  kind: string;
  message: string;
}

export type Order = { do: string } & Record<string, unknown>;

export interface Link {
  joint: number;
  axis: Triple;
  through: Triple;
}

export type Kinematics =
  | { type: "cartesian" }
  | { type: "chain"; head: Link[]; table: Link[] }
  | { type: "hexapod"; base: Triple[]; platform: Triple[] };

export interface Machine {
  name: string;
  units: "mm" | "inch";
  simulated: boolean;
  kinematics: Kinematics;
  joints: { name: string; rotary: boolean; max_velocity: number }[];
  max_jog_feeds: Record<string, number>;
  probe_tool: number | null;
  pockets: number;
  max_upload: number;
}

export type Knob = keyof Status["overrides"];

export interface ListedTool {
  number: number;
  length: number | null;
  diameter: number | null;
  length_wear: number;
  diameter_wear: number;
  pocket: number | null;
}

export interface Offset {
  name: string;
  origin: Triple;
  active: boolean;
}

export interface Setup {
  offsets: Offset[];
  tools: ListedTool[];
  unfinished: { file: string; line: number } | null;
}

export interface Message {
  number: number;
  level: "news" | "message" | "measurement" | "warning" | "error";
  text: string;
}

export interface Box {
  min: Triple;
  max: Triple;
}

export interface Solid extends Box {
  faces: { id: string }[];
  points: string;
  triangles: string;
  triangle_faces: string;
}

export interface Model {
  solid: Solid | null;
  drawing: (Box & { layers: string[]; lines: string }) | null;
  warnings: string[];
}

export interface ToolShape {
  number: number | null;
  diameter: number;
  corner_radius: number;
  point_length: number;
  flute_length: number | null;
  sections: { diameter: number; from: number; to: number | null }[];
}

export interface Stock extends Box {
  bar_axis: number | null;
}

export interface Scene {
  origin: Triple;
  stock: Stock | null;
  model: Solid | null;
  tools: ToolShape[];
}

export function hasTable({ kinematics }: Machine): boolean {
  return kinematics.type === "chain";
}

/** The length in force is not that of the tool in the spindle. */
export function hasForeignLength({ tool, tool_known, tool_length, table_length }: Status): boolean {
  const own = tool_known && tool === 0 ? 0 : table_length;
  return own !== null && Math.abs(own - tool_length) > 1e-4;
}

export function isLive(run: Run | null): boolean {
  return run?.state === "checking" || run?.state === "running";
}
