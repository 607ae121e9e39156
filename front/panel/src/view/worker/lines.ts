// A trail as lines: what is still to come, what is done, and the stretch that the operator has picked.

import {
  type Camera,
  Color,
  Group,
  Line3,
  LineBasicMaterial,
  type LineBasicMaterialParameters,
  LineSegments,
  Matrix4,
  Points,
  PointsMaterial,
  type Vector2,
  Vector3,
} from "three";
import type { Pick } from "../messages";
import { discard, geometryOf } from "./parts";
import type { Trail } from "./trail";

const [CUT, RAPID] = [new Color(0x35d0e0), new Color(0xff8c42)];

/** Lines that the pointer is this much nearer to, in pixels, win over those in front of them. */
const SAME_DISTANCE = 1.5;

export class TrailLines extends Group {
  private readonly ahead: LineSegments;
  private readonly behind: LineSegments;
  private readonly ends: Float32Array;
  private marked: Group | null = null;
  private markedPlace = 0;

  constructor(private readonly trail: Trail) {
    super();
    const { tip, rapid } = trail.columns;
    const colours = new Float32Array(6 * trail.last);
    this.ends = new Float32Array(6 * trail.last);
    for (let from = 0; from < trail.last; from++) {
      this.ends.set(tip.subarray(3 * from, 3 * from + 6), 6 * from);
      for (const end of [0, 3]) (rapid[from + 1] ? RAPID : CUT).toArray(colours, 6 * from + end);
    }
    const lines = (look: LineBasicMaterialParameters): LineSegments =>
      new LineSegments(geometryOf(this.ends, colours), new LineBasicMaterial(look));
    this.add(
      (this.ahead = lines({ vertexColors: true, transparent: true, opacity: 0.7 })),
      (this.behind = lines({ color: 0x7c8896 })),
    );
  }

  show(position: number, showsDone: boolean): void {
    this.ahead.geometry.setDrawRange(2 * Math.floor(position), Infinity);
    this.behind.geometry.setDrawRange(0, showsDone ? 2 * Math.floor(position) : 0);
  }

  mark(pick: Pick | null): void {
    const place = pick ? pick.move || -pick.line : 0;
    if (place === this.markedPlace) return;
    discard(this.marked);
    this.markedPlace = place;
    if (!pick) return;
    const { trail } = this;
    const isPicked = (end: number): boolean =>
      pick.move || !trail.columns.move[end]
        ? trail.covers(end, Math.abs(place))
        : trail.columns.line[end] === pick.line;
    const points: number[] = [];
    for (let end = 1; end <= trail.last; end++)
      if (isPicked(end)) points.push(...this.ends.subarray(6 * end - 6, 6 * end));
    const look = { color: 0xff4fd8, depthTest: false, transparent: true };
    const tips = new Float32Array([...points.slice(0, 3), ...points.slice(-3)]);
    this.marked = new Group().add(
      new LineSegments(geometryOf(new Float32Array(points)), new LineBasicMaterial(look)),
      new Points(geometryOf(tips), new PointsMaterial({ ...look, size: 7, sizeAttenuation: false })),
    );
    this.marked.renderOrder = 9;
    this.add(this.marked);
  }

  /** The end of the stretch that is drawn within `reach` pixels of a place on the canvas. */
  stretchAt(x: number, y: number, reach: number, camera: Camera, size: Vector2): number | null {
    const toScreen = new Matrix4()
      .multiplyMatrices(camera.projectionMatrix, camera.matrixWorldInverse)
      .multiply(this.matrixWorld);
    const [pointer, stretch, nearest] = [new Vector3(x, y, 0), new Line3(), new Vector3()];
    let best: { end: number; distance: number; depth: number } | null = null;
    for (let end = 0; end <= this.trail.last; end++) {
      const { x: across, y: up, z: depth } = this.trail.tip(end, nearest).applyMatrix4(toScreen);
      stretch.start.copy(stretch.end);
      stretch.end.set(((across + 1) * size.x) / 2, ((1 - up) * size.y) / 2, 0);
      if (end === 0 || Math.abs(depth) > 1 || stretch.distanceSq() === 0) continue;
      const distance = stretch.closestPointToPoint(pointer, true, nearest).distanceTo(pointer);
      const isBetter =
        !best || (Math.abs(distance - best.distance) < SAME_DISTANCE ? depth < best.depth : distance < best.distance);
      if (distance <= reach && isBetter) best = { end, distance, depth };
    }
    return best?.end ?? null;
  }
}
