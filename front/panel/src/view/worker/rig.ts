// The machine: a bed, a table that turns the work (a head shows by its tool), or a hexapod's legs. Only its joints' places are true.

import { AxesHelper, Box3, GridHelper, Group, MathUtils, type Mesh, Quaternion, Vector3 } from "three";
import type { Kinematics, Link, ToolShape, Triple } from "../../api";
import type { Stance } from "../messages";
import { UP, discard, rod, stretch } from "./parts";
import { toolMesh } from "./tool";

const [IRON, TABLE, LEG] = [0x4d5866, 0x75818f, 0xb9c2cc];

export class Rig {
  readonly root = new Group();
  /** In machine coordinates, which turn with the table. */
  readonly work = new Group();
  private readonly cradle = new Group();
  private readonly spindle = new Group();
  private readonly zero = new AxesHelper(1);
  private furniture: Group[] = [];
  private legs: Mesh[] = [];
  private rim: Mesh[] = [];
  private tool: ToolShape | null | undefined;

  constructor(private readonly kinematics: Kinematics) {
    this.root.add(this.cradle, this.work.add(this.spindle, this.zero));
    if (kinematics.type !== "hexapod") return;
    const base = kinematics.base.map((point) => new Vector3(...point));
    const thickness = new Box3().setFromPoints(base).getSize(new Vector3()).length() / 120;
    this.legs = base.map(() => rod(thickness, LEG));
    this.rim = [...base, ...base].map(() => rod(thickness * 0.8, IRON));
    const frame = inRing(base).map((point, index, ring) =>
      stretch(rod(1.5 * thickness, IRON), point, ring[(index + 1) % 6]),
    );
    this.root.add(...this.legs, ...this.rim, ...frame);
  }

  /** Sizes the table for the work in `box`, and puts it beneath. */
  furnish(box: Box3): void {
    this.furniture.forEach(discard);
    const [fixed, tilting, turning] = (this.furniture = [new Group(), new Group(), new Group()]);
    this.root.add(fixed);
    this.cradle.add(tilting);
    this.work.add(turning);
    const [middle, reach] = [box.getCenter(new Vector3()), Math.max(10, box.getSize(new Vector3()).length() / 2)];
    const floor = box.min.z - 0.02 * reach;
    this.zero.scale.setScalar(0.3 * reach);
    const table = this.kinematics.type === "chain" ? this.kinematics.table : [];
    const [last, carrier] = [table.at(-1), table.at(-2)];
    if (!last) {
      const pitch = 10 ** Math.round(Math.log10(reach / 4));
      const cells = 2 * Math.ceil((1.4 * reach) / pitch);
      const grid = new GridHelper(cells * pitch, cells, 0x3a4554, 0x3a4554).rotateX(Math.PI / 2);
      grid.position.set(middle.x, middle.y, floor);
      fixed.add(grid);
      return;
    }
    const [pivot, axis] = [new Vector3(...last.through), new Vector3(...(carrier ?? last).axis)];
    const isUpright = Math.abs(last.axis[2]) > 0.9;
    if (isUpright && carrier) pivot.z = carrier.through[2];
    if (!isUpright) axis.set(...last.axis);
    const along = (way: Vector3, length: number): Vector3 => pivot.clone().addScaledVector(way, length);
    const drum = (way: Vector3, from: number, to: number, radius: number, colour: number): Mesh =>
      stretch(rod(radius, colour), along(way, from), along(way, to));
    if (!isUpright) {
      const face = middle.clone().sub(pivot).dot(axis) - reach;
      turning.add(
        drum(axis, face - 0.3 * reach, face, 0.7 * reach, TABLE),
        ...slots(along(axis, face), axis, 0.7 * reach),
      );
      (carrier ? tilting : fixed).add(drum(axis, face - reach, face - 0.3 * reach, 0.8 * reach, IRON));
      return;
    }
    const radius = Math.hypot(middle.x - pivot.x, middle.y - pivot.y) + reach;
    const top = floor - pivot.z;
    const underside = Math.min(top - 0.2 * radius, 0);
    turning.add(drum(UP, top - 0.12 * radius, top, radius, TABLE), ...slots(along(UP, top), UP, radius));
    (carrier ? tilting : fixed).add(drum(UP, underside - 0.3 * radius, top - 0.12 * radius, 0.7 * radius, IRON));
    if (!carrier) return;
    const isLevel = Math.abs(axis.z) < 0.1;
    for (const side of isLevel ? [-1, 1] : [-Math.sign(axis.z)]) {
      const near = isLevel ? 1.25 * radius : Math.max(0.6 * radius, radius * 0.6 - underside / Math.abs(axis.z));
      fixed.add(drum(axis, side * near, side * (near + 0.4 * radius), (isLevel ? 0.45 : 0.8) * radius, TABLE));
      tilting.add(
        stretch(
          rod(0.25 * radius, IRON),
          along(UP, underside - 0.15 * radius),
          along(axis, side * (near + 0.1 * radius)),
        ),
      );
    }
  }

  pose(stance: Stance | null, tool: ToolShape | null, zero: Triple): void {
    this.zero.position.set(...zero);
    for (const part of [this.spindle, ...this.legs, ...this.rim]) part.visible = stance !== null;
    if (!stance) return;
    if (tool !== this.tool) {
      discard(this.spindle.children.at(0));
      this.spindle.add(toolMesh((this.tool = tool)));
    }
    this.spindle.position.set(...stance.tip);
    this.spindle.quaternion.setFromUnitVectors(UP, new Vector3(...stance.axis).normalize());
    const { kinematics } = this;
    if (kinematics.type === "hexapod") this.placeLegs(kinematics, stance.toolLength);
    else if (kinematics.type === "chain") this.turnTable(kinematics.table, stance.angles);
  }

  private turnTable(table: Link[], angles: number[]): void {
    for (const [group, links] of [
      [this.cradle, table.slice(0, -1)],
      [this.work, table],
    ] as const) {
      group.position.set(0, 0, 0);
      group.quaternion.identity();
      for (const { joint, axis, through } of links.toReversed()) {
        const turn = new Quaternion().setFromAxisAngle(new Vector3(...axis), MathUtils.degToRad(angles[joint - 3]));
        group.position
          .sub(new Vector3(...through))
          .applyQuaternion(turn)
          .add(new Vector3(...through));
        group.quaternion.premultiply(turn);
      }
    }
  }

  private placeLegs({ base, platform }: { base: Triple[]; platform: Triple[] }, toolLength: number): void {
    const placed = (point: Vector3): Vector3 =>
      point.clone().addScaledVector(UP, toolLength).applyQuaternion(this.spindle.quaternion).add(this.spindle.position);
    const joints = platform.map((point) => new Vector3(...point));
    this.legs.forEach((leg, index) => stretch(leg, new Vector3(...base[index]), placed(joints[index])));
    const hub = placed(new Vector3(0, 0, 0.4 * joints[0].z));
    inRing(joints)
      .map(placed)
      .forEach((point, index, ring) => {
        stretch(this.rim[index], point, ring[(index + 1) % 6]);
        stretch(this.rim[index + 6], point, hub);
      });
  }
}

function inRing(points: Vector3[]): Vector3[] {
  return points.toSorted((a, b) => Math.atan2(a.y, a.x) - Math.atan2(b.y, b.x));
}

/** Marks on a table's face, by which its turning shows. */
function slots(centre: Vector3, normal: Vector3, radius: number): Mesh[] {
  const facing = new Quaternion().setFromUnitVectors(UP, normal);
  return [0, 1, 2, 3].map((quarter) => {
    const way = new Vector3(0.98 * radius, 0, 0).applyAxisAngle(UP, (quarter * Math.PI) / 2).applyQuaternion(facing);
    return stretch(rod(0.012 * radius, quarter === 0 ? 0xf0b429 : 0x222a35), centre, centre.clone().add(way));
  });
}
