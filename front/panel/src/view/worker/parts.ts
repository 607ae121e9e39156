// Small helpers for building with three.js.

import {
  Box3,
  BufferAttribute,
  BufferGeometry,
  CylinderGeometry,
  type Material,
  Mesh,
  MeshLambertMaterial,
  type Object3D,
  Vector3,
} from "three";
import type { Box } from "../../api";

export const UP = new Vector3(0, 0, 1);

export function wholes(base64: string): Uint32Array {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Uint32Array(bytes.buffer);
}

export function floats(base64: string): Float32Array {
  return new Float32Array(wholes(base64).buffer);
}

export function boxOf({ min, max }: Box): Box3 {
  return new Box3(new Vector3(...min), new Vector3(...max));
}

export function geometryOf(points: Float32Array, colours?: Float32Array): BufferGeometry {
  const geometry = new BufferGeometry().setAttribute("position", new BufferAttribute(points, 3));
  return colours
    ? geometry.setAttribute("color", new BufferAttribute(colours, colours.length / (points.length / 3)))
    : geometry;
}

/** One unit long, for `stretch` to put in its place. */
export function rod(radius: number, color: number): Mesh {
  return new Mesh(new CylinderGeometry(radius, radius, 1, 32).rotateX(Math.PI / 2), new MeshLambertMaterial({ color }));
}

export function stretch(mesh: Mesh, from: Vector3, to: Vector3): Mesh {
  mesh.position.lerpVectors(from, to, 0.5);
  mesh.scale.z = Math.max(1e-3, from.distanceTo(to));
  mesh.quaternion.setFromUnitVectors(UP, to.clone().sub(from).normalize());
  return mesh;
}

/** The graphics card's memory is not collected by itself. */
export function discard(object: Object3D | null | undefined): void {
  object?.removeFromParent().traverse((part) => {
    const { geometry, material } = part as { geometry?: BufferGeometry; material?: Material };
    geometry?.dispose();
    material?.dispose();
  });
}
