// Cuts the stock up to any position on the trail, a little in each frame.

import { BoxGeometry, CylinderGeometry, DoubleSide, Group, Mesh, MeshLambertMaterial, Vector3 } from "three";
import type { Stock, ToolShape } from "../../api";
import { Heights } from "./heights";
import { type Material, RAW_COLOUR } from "./material";
import { boxOf } from "./parts";
import type { Trail } from "./trail";
import { Voxels } from "./voxels";

/** Going back starts from the last of so many copies. */
const CHECKPOINTS = 12;
const BUDGET_MS = 60;

export class Carver extends Group {
  removed = 0;
  private readonly matter: Material;
  private readonly checkpoints: Float32Array[];
  private readonly spacing: number;
  private readonly mesh: Mesh;
  /** The stock before the first cut, through which the model shows. */
  private readonly ghost: Mesh;
  private carvedTo = 0;
  private shapedAt = 0;

  constructor(
    stock: Stock,
    private readonly trail: Trail,
    private readonly toolOf: (number: number) => ToolShape | null,
    isCoarse: boolean,
  ) {
    super();
    const isUpright =
      stock.bar_axis === null && trail.columns.axis.every((part, index) => index % 3 !== 2 || part > 0.99999);
    this.matter = isUpright
      ? new Heights(stock, isCoarse ? 50_000 : 300_000)
      : new Voxels(stock, isCoarse ? 250_000 : 600_000);
    this.checkpoints = [this.matter.field.slice()];
    this.spacing = Math.ceil((trail.last + 1) / CHECKPOINTS);
    const look = { vertexColors: true, flatShading: isUpright, alphaTest: 0.01, side: DoubleSide };
    this.mesh = new Mesh(this.matter.shape(), new MeshLambertMaterial(look));
    this.mesh.frustumCulled = false;
    this.ghost = ghostOf(stock);
    this.add(this.mesh, this.ghost);
    this.showState();
  }

  /** Gives `false` if there is more to do. */
  carveTo(target: number): boolean {
    if (target === this.carvedTo) return true;
    const saved = Math.min(Math.floor(target / this.spacing), this.checkpoints.length - 1);
    if (target < this.carvedTo || saved * this.spacing > this.carvedTo) {
      this.matter.field.set(this.checkpoints[saved]);
      this.carvedTo = saved * this.spacing;
    }
    const deadline = performance.now() + BUDGET_MS;
    while (this.carvedTo < target && performance.now() < deadline) {
      const next = Math.min(target, Math.floor(this.carvedTo) + 1);
      const [from, to] = [this.trail.stanceAt(this.carvedTo), this.trail.stanceAt(next)];
      const tool = this.toolOf(to.tool);
      // A new length moves the tip, and not the machine.
      if (tool && from.toolLength === to.toolLength) this.matter.cut(tool, from, to);
      this.carvedTo = next;
      if (next === this.checkpoints.length * this.spacing) this.checkpoints.push(this.matter.field.slice());
    }
    return this.carvedTo === target;
  }

  /** Brings the mesh up to date with what has been carved. */
  reshape(): void {
    if (this.shapedAt === this.carvedTo) return;
    this.shapedAt = this.carvedTo;
    const geometry = this.matter.shape();
    if (geometry !== this.mesh.geometry) this.mesh.geometry.dispose();
    this.mesh.geometry = geometry;
    this.removed = this.matter.removed();
    this.showState();
  }

  private showState(): void {
    this.mesh.visible = this.removed > 0;
    this.ghost.visible = !this.mesh.visible;
  }
}

function ghostOf(stock: Stock): Mesh {
  const size = boxOf(stock).getSize(new Vector3());
  const look = new MeshLambertMaterial({ color: RAW_COLOUR, transparent: true, opacity: 0.3, depthWrite: false });
  const ghost = new Mesh(new BoxGeometry(size.x, size.y, size.z), look) as Mesh;
  if (stock.bar_axis !== null) {
    const radius = size.getComponent((stock.bar_axis + 1) % 3) / 2;
    ghost.geometry = new CylinderGeometry(radius, radius, size.getComponent(stock.bar_axis), 48);
    ghost.quaternion.setFromUnitVectors(new Vector3(0, 1, 0), new Vector3().setComponent(stock.bar_axis, 1));
  }
  boxOf(stock).getCenter(ghost.position);
  return ghost;
}
