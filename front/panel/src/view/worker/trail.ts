// A job's planned path. A position on it is the index of a point, plus a share of the stretch to the next.

import { Box3, Line3, Vector3 } from "three";
import type { Triple } from "../../api";
import type { Stance } from "../messages";
import { floats, wholes } from "./parts";

const FLOATS = ["seconds", "tip", "axis", "angles", "tool_length"] as const;
const WHOLES = ["tool", "rapid", "line", "move", "operation", "face"] as const;

export type EncodedPath = { count: number; thinned: boolean } & Record<
  (typeof FLOATS)[number] | (typeof WHOLES)[number],
  string
>;
type Columns = Record<(typeof FLOATS)[number], Float32Array> & Record<(typeof WHOLES)[number], Uint32Array>;

/** The machine is taken to be on a stretch that passes this near, in millimetres. */
const ON_PATH = 0.2;

export class Trail {
  readonly last: number;
  /** One stretch may stand for several moves. */
  readonly isThinned: boolean;
  readonly columns: Columns;

  constructor(path: EncodedPath) {
    this.last = Math.max(0, path.count - 1);
    this.isThinned = path.thinned;
    const columns = [
      ...FLOATS.map((name) => [name, floats(path[name])]),
      ...WHOLES.map((name) => [name, wholes(path[name])]),
    ];
    this.columns = Object.fromEntries(columns) as Columns;
  }

  tip(index: number, into = new Vector3()): Vector3 {
    return into.fromArray(this.columns.tip, 3 * index);
  }

  /** Round its cuts, or round all of it if it has none. */
  box(): Box3 {
    const [cuts, point] = [new Box3(), new Vector3()];
    for (let end = 1; end <= this.last; end++) {
      if (!this.columns.rapid[end]) cuts.expandByPoint(this.tip(end - 1, point)).expandByPoint(this.tip(end, point));
    }
    return cuts.isEmpty() ? cuts.setFromArray(this.columns.tip) : cuts;
  }

  secondsAt(position: number): number {
    return this.last > 0 ? this.between(this.columns.seconds, 1, position)[0] : 0;
  }

  positionAt(time: number): number {
    const { seconds } = this.columns;
    if (time >= seconds[this.last]) return this.last;
    let [early, late] = [0, this.last];
    while (late - early > 1) {
      const middle = (early + late) >> 1;
      if (seconds[middle] <= time) early = middle;
      else late = middle;
    }
    return early + (time - seconds[early]) / (seconds[late] - seconds[early] || 1);
  }

  stanceAt(position: number): Stance {
    const { tip, axis, angles, tool, tool_length } = this.columns;
    const [between, end] = [
      (column: Float32Array, width: number): number[] => this.between(column, width, position),
      Math.ceil(position),
    ];
    return {
      tip: between(tip, 3) as Triple,
      axis: between(axis, 3) as Triple,
      angles: between(angles, 2),
      tool: tool[end],
      toolLength: tool_length[end],
    };
  }

  /** Whether the stretch that ends on this point belongs to a move, or else a line. A thinned one has several. */
  covers(end: number, place: number): boolean {
    const [before, own] = [this.placeOf(end - 1), this.placeOf(end)];
    return place === own || (this.isThinned && before < place && place < own);
  }

  /** The first stretch from `from` on that the machine is on, or else the nearest of all with its place. */
  locate(place: number, tip: Triple | null, from: number): number | null {
    const [target, stretch, nearest] = [new Vector3(...(tip ?? [])), new Line3(), new Vector3()];
    let best: { distance: number; position: number } | null = null;
    for (let step = 0; step < this.last; step++) {
      const end = ((Math.floor(from) + step) % this.last) + 1;
      if (!this.covers(end, place)) continue;
      if (!tip) return end - 1;
      stretch.set(this.tip(end - 1, nearest), this.tip(end));
      const share = stretch.closestPointToPointParameter(target, true) || 0;
      const distance = stretch.at(share, nearest).distanceTo(target);
      if (distance < (best?.distance ?? Infinity)) best = { distance, position: end - 1 + share };
      else if (best && best.distance < ON_PATH) break;
    }
    return best?.position ?? null;
  }

  private placeOf(index: number): number {
    return this.columns.move[index] || this.columns.line[index];
  }

  private between(column: Float32Array, width: number, position: number): number[] {
    const [from, to] = [Math.floor(position), Math.ceil(position)].map((index) => width * index);
    return Array.from(
      { length: width },
      (_, part) => column[from + part] + (position % 1) * (column[to + part] - column[from + part]),
    );
  }
}
