// Stock as distances from its surface on a coarse grid. It can be round, and be cut from any side.

import { type BufferGeometry, Vector3 } from "three";
import type { Stock, ToolShape } from "../../api";
import type { Stance } from "../messages";
import { CUT_COLOUR, type Material, RAW_COLOUR } from "./material";
import { geometryOf } from "./parts";

const AXES = [0, 1, 2];

export class Voxels implements Material {
  /** Negative inside. */
  readonly field: Float32Array;
  private readonly uncut: Float32Array;
  private readonly pitch: number;
  private readonly counts: number[];
  private readonly strides: number[];
  private readonly corner: number[];

  constructor({ min, max, bar_axis }: Stock, cells: number) {
    const size = AXES.map((axis) => max[axis] - min[axis]);
    this.pitch = Math.max(Math.cbrt((size[0] * size[1] * size[2]) / cells), Math.max(...size) / 400);
    this.counts = size.map((length) => Math.ceil(length / this.pitch) + 4);
    this.strides = [1, this.counts[0], this.counts[0] * this.counts[1]];
    this.corner = min.map((least) => least - 1.5 * this.pitch);
    this.uncut = Float32Array.from({ length: this.strides[2] * this.counts[2] }, (_, index) => {
      const offset = this.place(index).map((value, axis) => value - min[axis] - size[axis] / 2);
      const round =
        bar_axis === null ? -Infinity : Math.hypot(...offset.with(bar_axis, 0)) - size[(bar_axis + 1) % 3] / 2;
      return Math.max(round, ...offset.map((value, axis) => Math.abs(value) - size[axis] / 2));
    });
    this.field = this.uncut.slice();
  }

  cut(tool: ToolShape, from: Stance, to: Stance): void {
    const [start, end, first, last] = [from.tip, to.tip, from.axis, to.axis].map((triple) => new Vector3(...triple));
    const travel = start.distanceTo(end) + tool.diameter * first.distanceTo(last);
    const steps = Math.ceil(travel / Math.max(this.pitch, Math.sqrt(0.1 * tool.diameter * this.pitch)));
    for (let step = 1; step <= steps; step++) {
      this.stamp(
        tool,
        start.clone().lerp(end, step / steps),
        first
          .clone()
          .lerp(last, step / steps)
          .normalize(),
      );
    }
  }

  /** One point in each cell that the surface passes through, and a quadrilateral round each edge that it crosses. */
  shape(): BufferGeometry {
    const { field, strides, counts } = this;
    const [points, colours, corners] = [[], [], []] as number[][];
    const numbers = new Map<number, number>();
    const pointOf = (cell: number): number => {
      if (!numbers.has(cell)) {
        numbers.set(cell, numbers.size);
        points.push(...this.crossing(cell));
        const isCut = this.cornersOf(cell).some((index) => this.uncut[index] < 0 && field[index] >= 0);
        colours.push(...(isCut ? CUT_COLOUR : RAW_COLOUR).toArray(), 1);
      }
      return numbers.get(cell) ?? 0;
    };
    for (let index = strides[2]; index < (counts[2] - 1) * strides[2]; index++) {
      for (let axis = 0; axis < 3; axis++) {
        if (field[index] < 0 === field[index + strides[axis]] < 0) continue;
        const [u, v] = [strides[(axis + 1) % 3], strides[(axis + 2) % 3]];
        const [a, b, c, d] = [index, index - u, index - u - v, index - v].map(pointOf);
        corners.push(...(field[index] < 0 ? [a, b, c, a, c, d] : [a, c, b, a, d, c]));
      }
    }
    const geometry = geometryOf(new Float32Array(points), new Float32Array(colours)).setIndex(corners);
    geometry.computeVertexNormals();
    return geometry;
  }

  removed(): number {
    const filled = (distance: number): number => Math.min(1, Math.max(0, 0.5 - distance / this.pitch));
    return (
      this.field.reduce((sum, distance, index) => sum + filled(this.uncut[index]) - filled(distance), 0) *
      this.pitch ** 3
    );
  }

  private place(index: number): number[] {
    return AXES.map(
      (axis) => this.corner[axis] + (Math.floor(index / this.strides[axis]) % this.counts[axis]) * this.pitch,
    );
  }

  /** The bits of each one's place in the list say which way it lies. */
  private cornersOf(cell: number): number[] {
    const [x, y, z] = this.strides;
    return [0, x, y, x + y, z, x + z, y + z, x + y + z].map((step) => cell + step);
  }

  /** The mean of the places at which the surface crosses a cell's edges. */
  private crossing(cell: number): number[] {
    const sum = [0, 0, 0];
    let count = 0;
    for (const [corner, index] of this.cornersOf(cell).entries()) {
      for (const axis of AXES) {
        const [near, far] = [this.field[index], this.field[index + this.strides[axis]]];
        if ((corner >> axis) & 1 || near < 0 === far < 0) continue;
        for (const part of AXES) sum[part] += part === axis ? near / (near - far) : (corner >> part) & 1;
        count++;
      }
    }
    return this.place(cell).map((value, axis) => value + (this.pitch * sum[axis]) / count);
  }

  private stamp(tool: ToolShape, tip: Vector3, axis: Vector3): void {
    const { field, pitch, corner, counts, strides } = this;
    const [radius, round] = [tool.diameter / 2, tool.corner_radius];
    const length = Math.min(tool.flute_length ?? Infinity, pitch * Math.hypot(...counts));
    const [start, end] = [tip.toArray(), tip.clone().addScaledVector(axis, length).toArray()];
    const low = AXES.map((part) =>
      Math.max(0, Math.floor((Math.min(start[part], end[part]) - radius - corner[part]) / pitch) - 1),
    );
    const high = AXES.map((part) =>
      Math.min(counts[part] - 1, Math.ceil((Math.max(start[part], end[part]) + radius - corner[part]) / pitch) + 1),
    );
    for (let k = low[2]; k <= high[2]; k++) {
      for (let j = low[1]; j <= high[1]; j++) {
        const [y, z] = [corner[1] + j * pitch - tip.y, corner[2] + k * pitch - tip.z];
        for (let i = low[0], index = i + j * strides[1] + k * strides[2]; i <= high[0]; i++, index++) {
          if (field[index] > 1.5 * pitch) continue;
          const x = corner[0] + i * pitch - tip.x;
          const height = x * axis.x + y * axis.y + z * axis.z;
          const distance = Math.sqrt(Math.max(0, x * x + y * y + z * z - height * height));
          const outward = distance - (radius - round);
          const below = round - height + (tool.point_length * Math.min(distance, radius)) / radius;
          const outside =
            Math.sqrt(Math.max(0, outward) ** 2 + Math.max(0, below) ** 2) +
            Math.min(0, Math.max(outward, below)) -
            round;
          field[index] = Math.max(field[index], -Math.max(outside, height - length));
        }
      }
    }
  }
}
