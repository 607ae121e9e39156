import {
  type Box3,
  BufferAttribute,
  Color,
  DoubleSide,
  EdgesGeometry,
  Group,
  LineBasicMaterial,
  LineSegments,
  Mesh,
  MeshLambertMaterial,
  type Raycaster,
} from "three";
import { toCreasedNormals } from "three/addons/utils/BufferGeometryUtils.js";
import type { Model } from "../../api";
import { boxOf, floats, geometryOf, wholes } from "./parts";

const [PLAIN, CHOSEN] = [new Color(0x8fa6c4), new Color(0xf0b429)];
const CREASE_DEGREES = 30;
/** Finding the edges of a larger mesh takes longer than they are worth. */
const MOST_OUTLINED_TRIANGLES = 200_000;

/** A solid whose faces can be chosen, or a drawing. */
export class ModelShape extends Group {
  readonly box: Box3;
  readonly faceIds: string[];
  private readonly triangleFaces: Uint32Array;
  private readonly mesh: Mesh | null = null;
  private chosen = "?";

  constructor({ solid, drawing }: Omit<Model, "warnings">) {
    super();
    this.box = boxOf(solid ?? drawing ?? { min: [0, 0, 0], max: [0, 0, 0] });
    this.faceIds = solid?.faces.map((face) => face.id) ?? [];
    this.triangleFaces = wholes(solid?.triangle_faces ?? "");
    if (drawing)
      this.add(new LineSegments(geometryOf(floats(drawing.lines)), new LineBasicMaterial({ color: 0xe8edf2 })));
    if (!solid) return;
    const triangles = wholes(solid.triangles);
    const shared = geometryOf(floats(solid.points)).setIndex(new BufferAttribute(triangles, 1));
    const isSmall = triangles.length < 3 * MOST_OUTLINED_TRIANGLES;
    const geometry = isSmall ? toCreasedNormals(shared, (CREASE_DEGREES * Math.PI) / 180) : shared.toNonIndexed();
    geometry.setAttribute("color", new BufferAttribute(new Float32Array(3 * triangles.length), 3));
    const look = {
      vertexColors: true,
      side: DoubleSide,
      flatShading: !isSmall,
      polygonOffset: true,
      polygonOffsetFactor: 1,
      polygonOffsetUnits: 1,
    };
    this.add((this.mesh = new Mesh(geometry, new MeshLambertMaterial(look))));
    if (isSmall)
      this.add(new LineSegments(new EdgesGeometry(shared, CREASE_DEGREES), new LineBasicMaterial({ color: 0x1b2430 })));
    this.choose([]);
  }

  choose(ids: string[]): void {
    if (!this.mesh || this.chosen === ids.join()) return;
    this.chosen = ids.join();
    const colours = this.mesh.geometry.getAttribute("color");
    const tints = [PLAIN, ...this.faceIds.map((id) => (ids.includes(id) ? CHOSEN : PLAIN))];
    for (let corner = 0; corner < colours.count; corner++) {
      tints[this.triangleFaces[Math.floor(corner / 3)] ?? 0].toArray(colours.array, 3 * corner);
    }
    colours.needsUpdate = true;
  }

  faceAlong(ray: Raycaster): string | undefined {
    const triangle = this.mesh && ray.intersectObject(this.mesh).at(0)?.faceIndex;
    return triangle == null ? undefined : this.faceIds[this.triangleFaces[triangle] - 1];
  }
}
