import { Group, LatheGeometry, Mesh, MeshLambertMaterial, Vector2 } from "three";
import type { ToolShape } from "../../api";

/** How far above the tip the tool's underside is, at this distance from its axis. */
export function underside({ diameter, corner_radius: corner, point_length }: ToolShape, distance: number): number {
  const outward = Math.max(0, distance - (diameter / 2 - corner));
  return (
    corner - Math.sqrt(Math.max(0, corner * corner - outward * outward)) + (point_length * distance) / (diameter / 2)
  );
}

/** With its tip on the origin. A tool of no known shape is a pointer. */
export function toolMesh(tool: ToolShape | null): Group {
  if (!tool)
    return new Group().add(
      turned(
        [
          [0, 0],
          [2, 10],
          [2, 25],
          [0, 25],
        ],
        0xf0b429,
      ),
    );
  const radius = tool.diameter / 2;
  const usual = Math.max(20, 8 * radius);
  const flutes = tool.flute_length ?? usual;
  const end = Array.from({ length: 13 }, (_, step) => radius * Math.sin((step * Math.PI) / 24));
  const cutter = turned(
    [...end.map((distance) => [distance, underside(tool, distance)]), [radius, flutes], [0, flutes]],
    0xf0b429,
  );
  const sections = tool.sections.map(({ diameter, from, to }) => {
    const top = to ?? from + usual;
    return turned(
      [
        [0, from],
        [diameter / 2, from],
        [diameter / 2, top],
        [0, top],
      ],
      0xaab4bf,
      0.45,
    );
  });
  return new Group().add(cutter, ...sections);
}

function turned(outline: number[][], color: number, opacity = 1): Mesh {
  const geometry = new LatheGeometry(
    outline.map(([radius, height]) => new Vector2(radius, height)),
    32,
  ).rotateX(Math.PI / 2);
  return new Mesh(geometry, new MeshLambertMaterial({ color, flatShading: true, opacity, transparent: opacity < 1 }));
}
