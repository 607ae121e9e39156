// A block as a grid of heights, which an upright tool lowers.

import { BufferAttribute, type BufferGeometry } from "three";
import type { Stock, ToolShape } from "../../api";
import type { Stance } from "../messages";
import { CUT_COLOUR, type Material, RAW_COLOUR } from "./material";
import { geometryOf } from "./parts";
import { underside } from "./tool";

/** A sloping stretch is cut in pieces that each fall this far, in millimetres. */
const DROP = 0.05;

export class Heights implements Material {
  readonly field: Float32Array;
  private readonly columns: number;
  private readonly rows: number;
  private readonly pitch: [number, number];
  private readonly geometry: BufferGeometry;

  constructor(
    private readonly stock: Stock,
    cells: number,
  ) {
    const [width, depth] = [0, 1].map((axis) => stock.max[axis] - stock.min[axis]);
    const pitch = Math.sqrt((width * depth) / cells);
    [this.columns, this.rows] = [width, depth].map((length) => Math.max(2, Math.round(length / pitch) + 1));
    this.pitch = [width / (this.columns - 1), depth / (this.rows - 1)];
    this.field = new Float32Array(this.columns * this.rows).fill(stock.max[2]);
    // A ring of points round the grid drops to the bottom, and makes the sides.
    const [across, along] = [this.columns + 2, this.rows + 2];
    const corners = new Uint32Array(6 * (across - 1) * (along - 1));
    for (let cell = 0; 6 * cell < corners.length; cell++) {
      const first = cell + Math.floor(cell / (across - 1));
      corners.set([first, first + 1, first + across + 1, first, first + across + 1, first + across], 6 * cell);
    }
    this.geometry = geometryOf(new Float32Array(3 * across * along), new Float32Array(4 * across * along));
    this.geometry.setIndex(new BufferAttribute(corners, 1));
  }

  cut(tool: ToolShape, { tip: from }: Stance, { tip: to }: Stance): void {
    if (Math.min(from[2], to[2]) >= this.stock.max[2]) return;
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    const forSlope = Math.min(Math.abs(to[2] - from[2]) / DROP, length / this.pitch[0]);
    const pieces = Math.ceil(Math.max(1, forSlope, length / (2 * tool.diameter)));
    const at = (piece: number): number[] => from.map((start, axis) => start + ((to[axis] - start) * piece) / pieces);
    for (let piece = 0; piece < pieces; piece++) this.sweep(tool, at(piece), at(piece + 1));
  }

  shape(): BufferGeometry {
    const { columns, rows, field, pitch, stock } = this;
    const { position, color } = this.geometry.attributes;
    const [bottom, top] = [stock.min[2], Math.fround(stock.max[2])];
    for (let point = 0; point < position.count; point++) {
      const [outerColumn, outerRow] = [(point % (columns + 2)) - 1, Math.floor(point / (columns + 2)) - 1];
      const [column, row] = [
        Math.min(columns - 1, Math.max(0, outerColumn)),
        Math.min(rows - 1, Math.max(0, outerRow)),
      ];
      const height = field[row * columns + column];
      const isSide = column !== outerColumn || row !== outerRow;
      const { r, g, b } = height < top ? CUT_COLOUR : RAW_COLOUR;
      position.setXYZ(
        point,
        stock.min[0] + column * pitch[0],
        stock.min[1] + row * pitch[1],
        isSide ? bottom : Math.max(bottom, height),
      );
      color.setXYZW(point, r, g, b, height > bottom + 1e-3 ? 1 : 0);
    }
    position.needsUpdate = color.needsUpdate = true;
    return this.geometry;
  }

  removed(): number {
    const [bottom, top] = [this.stock.min[2], Math.fround(this.stock.max[2])];
    const share = (index: number, count: number): number => (index === 0 || index === count - 1 ? 0.5 : 1);
    const depth = (height: number, index: number): number =>
      (top - Math.max(bottom, height)) *
      share(index % this.columns, this.columns) *
      share(Math.floor(index / this.columns), this.rows);
    return this.field.reduce((sum, height, index) => sum + depth(height, index), 0) * this.pitch[0] * this.pitch[1];
  }

  private sweep(tool: ToolShape, from: number[], to: number[]): void {
    const { field, columns, pitch, stock } = this;
    const radius = tool.diameter / 2;
    const span = (axis: number, count: number): number[] => [
      Math.max(0, Math.ceil((Math.min(from[axis], to[axis]) - radius - stock.min[axis]) / pitch[axis])),
      Math.min(count - 1, Math.floor((Math.max(from[axis], to[axis]) + radius - stock.min[axis]) / pitch[axis])),
    ];
    const [[left, right], [front, back]] = [span(0, columns), span(1, this.rows)];
    const [wayX, wayY, rise] = to.map((end, axis) => end - from[axis]);
    const [squared, lowest] = [wayX * wayX + wayY * wayY, Math.min(from[2], to[2])];
    const isShort = squared <= pitch[0] * pitch[0] * 1.01;
    for (let row = front; row <= back; row++) {
      const y = stock.min[1] + row * pitch[1] - from[1];
      for (let column = left; column <= right; column++) {
        const index = row * columns + column;
        if (field[index] <= lowest) continue;
        const x = stock.min[0] + column * pitch[0] - from[0];
        const share = squared > 0 ? Math.min(1, Math.max(0, (x * wayX + y * wayY) / squared)) : 0;
        const distance = Math.sqrt((x - share * wayX) ** 2 + (y - share * wayY) ** 2);
        if (distance > radius) continue;
        field[index] = Math.min(field[index], (isShort ? lowest : from[2] + share * rise) + underside(tool, distance));
      }
    }
  }
}
