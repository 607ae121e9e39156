// What passes between the page and the worker that draws the view. All heavy work is the worker's, so that no job
// is large enough to keep the page from hearing Stop.

import type { JobOutline, Machine, Triple } from "../api";
import type { Server } from "../http";

export interface ShownModel {
  name: string;
  units: string;
  opened: number;
  turn: Triple;
  chosen: string[];
}

export interface ModelFacts {
  name: string;
  /** `null` if it could not be read. */
  size: number[] | null;
  hasFaces: boolean;
  layers: string[];
  warnings: string[];
  errors: string[];
}

/** A place in a job. A number that it does not have is 0. */
export interface Pick {
  job: number;
  /** Less than `line` where a long job has been thinned. */
  firstLine: number;
  line: number;
  move: number;
  operation: number;
  face: number;
  faceId: string | null;
}

export interface Stance {
  tip: Triple;
  axis: Triple;
  angles: number[];
  tool: number;
  toolLength: number;
}

export type Layer = "Model" | "Stock" | "Path";

/** All that decides the picture, except for the camera. */
export interface Wish {
  job: JobOutline | null;
  /** Is shown in place of the job. */
  model: ShownModel | null;
  hidden: Layer[];
  /** `null` until the machine is homed. */
  stance: Stance | null;
  zero: Triple;
  /** How far the machine has come in the job, as a move or else a line. */
  reached: { place: number; isRunning: boolean } | "end" | null;
  /** The time in the job to show in place of the machine. */
  cursor: number | null;
  pick: Pick | null;
}

export type Gesture =
  | { type: "turn" | "pan"; x: number; y: number }
  | { type: "zoom"; factor: number }
  | { type: "look"; at: "Part" | "Top" | "Machine" };

export type ToWorker =
  | { type: "begin"; canvas: OffscreenCanvas; server: Server; machine: Machine }
  | { type: "size"; width: number; height: number; ratio: number }
  | { type: "wish"; wish: Wish }
  | { type: "click"; x: number; y: number; reach: number }
  | Gesture;

export interface Progress {
  seconds: number;
  total: number;
  /** In cubic millimetres, or `null` with no stock. */
  removed: number | null;
  isCarving: boolean;
}

export type FromWorker =
  | { type: "progress"; progress: Progress }
  | { type: "model"; facts: ModelFacts | null }
  | { type: "pick"; pick: Pick | null }
  | { type: "face"; id: string }
  | { type: "trouble"; message: string | null };
