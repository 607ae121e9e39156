// An open job in the view: its model, its stock and its path, at one position.

import { type Box3, Group } from "three";
import type { Scene, Stock, ToolShape, Triple } from "../../api";
import type { Pick, Progress, Stance, Wish } from "../messages";
import { Carver } from "./carver";
import { TrailLines } from "./lines";
import { ModelShape } from "./model";
import { boxOf, discard } from "./parts";
import type { Stage } from "./stage";
import type { Trail } from "./trail";

/** A machine that seems to go back by less than this share of a stretch is standing still. */
const JITTER = 0.5;

export class JobShape extends Group {
  private readonly model: ModelShape | null;
  /** In machine coordinates. */
  private readonly stock: Stock | null;
  private planned: { trail: Trail; lines: TrailLines; carver: Carver | null } | null = null;
  /** Of the machine, whatever is being shown. */
  private reached = 0;
  private shown = 0;
  private isCarving = false;

  constructor(
    readonly job: number,
    private readonly scene: Scene,
  ) {
    super();
    const { model, stock, origin } = scene;
    const placed = (point: Triple): Triple => point.map((value, axis) => value + origin[axis]) as Triple;
    this.stock = stock && { ...stock, min: placed(stock.min), max: placed(stock.max) };
    this.model = model && new ModelShape({ solid: model, drawing: null });
    this.model?.position.set(...origin);
    if (this.model) this.add(this.model);
  }

  follow(trail: Trail, isCoarse: boolean): void {
    discard(this.planned?.lines);
    discard(this.planned?.carver);
    const carver = this.stock && new Carver(this.stock, trail, (number) => this.tool(number), isCoarse);
    this.planned = { trail, lines: new TrailLines(trail), carver };
    this.reached = 0;
    this.add(this.planned.lines, ...(carver ? [carver] : []));
  }

  box(): Box3 | null {
    const box = this.stock ? boxOf(this.stock) : this.planned?.trail.box();
    return box && !box.isEmpty() ? box : null;
  }

  zero(): Triple {
    return this.scene.origin;
  }

  /** A job's own tools come first, and one with no number is whichever is in the spindle. */
  tool(number: number): ToolShape | null {
    return this.scene.tools.find((tool) => tool.number === number || tool.number === null) ?? null;
  }

  /** Gives the stance to draw the machine in. */
  update({ stance, reached, cursor, hidden, pick }: Wish): Stance | null {
    if (!this.planned?.trail.last) return stance;
    const { trail, lines, carver } = this.planned;
    if (reached === null || reached === "end") {
      this.reached = reached ? trail.last : 0;
    } else if (reached.isRunning || this.reached === 0) {
      const found = reached.place
        ? trail.locate(reached.place, reached.isRunning ? (stance?.tip ?? null) : null, this.reached)
        : null;
      if (found !== null && (found > this.reached || found < this.reached - JITTER)) this.reached = found;
    }
    this.shown = cursor === null ? this.reached : trail.positionAt(cursor);
    this.isCarving = carver?.carveTo(this.shown) === false;
    const coversModel = !hidden.includes("Stock") && (carver?.removed ?? 0) > 0;
    lines.show(this.shown, !coversModel);
    lines.mark(pick);
    lines.visible = !hidden.includes("Path");
    if (carver) carver.visible = !hidden.includes("Stock");
    if (this.model) this.model.visible = !hidden.includes("Model") && !coversModel;
    return cursor === null ? stance : trail.stanceAt(this.shown);
  }

  /** Just before it is drawn. */
  reshape(): void {
    this.planned?.carver?.reshape();
  }

  progress(): Progress {
    const { trail, carver } = this.planned ?? {};
    const [seconds, total] = [this.shown, trail?.last ?? 0].map((position) => trail?.secondsAt(position) ?? 0);
    return { seconds, total, removed: carver?.removed ?? null, isCarving: this.isCarving };
  }

  pickAt(x: number, y: number, reach: number, { camera, size }: Stage): Pick | null {
    const end = this.planned?.lines.visible ? this.planned.lines.stretchAt(x, y, reach, camera, size) : null;
    if (end === null || !this.planned) return null;
    const { line, move, operation, face } = this.planned.trail.columns;
    const firstLine = this.planned.trail.isThinned && !move[end] ? Math.min(line[end - 1] + 1, line[end]) : line[end];
    const faceId = this.model?.faceIds[face[end] - 1] ?? null;
    return {
      job: this.job,
      firstLine,
      line: line[end],
      move: move[end],
      operation: operation[end],
      face: face[end],
      faceId,
    };
  }
}
