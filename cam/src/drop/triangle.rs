//! Where an upright cutter on the Z axis comes to rest on one triangle.

use dmac_config::Cutter;
use dmac_geometry::Vec3;

/// The halvings that make a height right to a part in 1e9 of the edge's rise under the cutter.
const HALVINGS: u32 = 32;

/// Below this sine a triangle is a line, or its plane is vertical, and only its edges count.
const TINY: f64 = 1e-9;

#[derive(Clone, Copy)]
pub(super) struct Rest {
    pub(super) height: f64,
    pub(super) point: Vec3,
    pub(super) normal: Vec3,
}

/// How far above the tip the cutter's surface is, at this square of the distance from its axis.
pub(super) fn rise(cutter: &Cutter, square: f64) -> f64 {
    let flat = cutter.flat();
    let outward_square = if flat == 0.0 { square } else { (square.sqrt() - flat).max(0.0).powi(2) };
    cutter.corner - (cutter.corner * cutter.corner - outward_square).max(0.0).sqrt()
}

/// Where the cutter rests on a triangle, or `None` unless the tip rests above `floor`.
pub(super) fn rest_on(cutter: &Cutter, [a, b, c]: &[Vec3; 3], floor: f64) -> Option<Rest> {
    let edges = [(a, b), (b, c), (c, a)];
    // No triangle holds the cutter higher than its plane does.
    if let Some(rest) = rest_on_plane(cutter, a, &(b - a), &(c - a)) {
        if rest.height <= floor {
            return None;
        }
        let sides = edges.map(|(from, to)| (to - from).xy().perp(&(rest.point - from).xy()));
        if sides.iter().all(|&side| side >= 0.0) || sides.iter().all(|&side| side <= 0.0) {
            return Some(rest);
        }
    }
    edges.into_iter().fold(None, |best: Option<Rest>, (from, to)| {
        rest_on_edge(cutter, from, to, best.map_or(floor, |best| best.height)).or(best)
    })
}

fn rest_on_plane(cutter: &Cutter, origin: &Vec3, first: &Vec3, second: &Vec3) -> Option<Rest> {
    let across = first.cross(second);
    if across.z * across.z <= TINY * TINY * first.norm_squared() * second.norm_squared() {
        return None;
    }
    let normal = across / across.norm().copysign(across.z);
    let mut place = normal.xy() * -cutter.corner;
    if !cutter.is_ball() {
        place -= normal.xy().try_normalize(TINY * TINY).unwrap_or_default() * cutter.flat();
    }
    let z = origin.z - (place - origin.xy()).dot(&normal.xy()) / normal.z;
    Some(Rest { height: z - cutter.corner * (1.0 - normal.z), point: place.push(z), normal })
}

/// Where the cutter rests on an edge. The height at which each point would hold it is concave along the edge. So the
/// best point of the endless line, moved to the nearer end if it lies beyond one, is the best of the edge.
fn rest_on_edge(cutter: &Cutter, from: &Vec3, to: &Vec3, floor: f64) -> Option<Rest> {
    let (low, high) = if from.z <= to.z { (from, to) } else { (to, from) };
    if high.z <= floor {
        return None;
    }
    let (edge, limit) = (high - low, cutter.radius * cutter.radius);
    let run = edge.xy().norm();
    let (point, is_on_rim) = if run <= TINY * TINY {
        (*high, false)
    } else {
        // Lengths along the edge count in plan, from its nearest point to the axis.
        let direction = edge.xy() / run;
        let (start, aside) = (low.xy().dot(&direction), low.xy().perp(&direction));
        let reach = (limit - aside * aside).sqrt();
        if reach.is_nan() || start > reach || start + run < -reach {
            return None;
        }
        let at = |along: f64| low + edge * ((along - start) / run).clamp(0.0, 1.0);
        if cutter.is_ball() {
            (at(reach * edge.z / edge.norm()), false)
        } else if cutter.corner == 0.0 {
            (at(reach), reach < start + run)
        } else if at(reach).z - rise(cutter, at(0.0).xy().norm_squared()) > floor {
            (at(touch_of_torus(cutter, aside, reach, edge.z / run)), false)
        } else {
            return None;
        }
    };
    let square = point.xy().norm_squared();
    let height = point.z - rise(cutter, square);
    (square <= limit * (1.0 + TINY) && height > floor).then(|| {
        let normal = match is_on_rim {
            true => edge.cross(&Vec3::new(-point.y, point.x, 0.0)),
            false => {
                let outward = (square.sqrt() - cutter.flat()).max(0.0);
                (point.xy() * (-outward / square.sqrt().max(TINY))).push(height + cutter.corner - point.z)
            }
        };
        Rest { height, point, normal: normal.try_normalize(TINY).unwrap_or(Vec3::z()) }
    })
}

/// Where along a rising line the cutter's surface begins to rise faster.
fn touch_of_torus(cutter: &Cutter, aside: f64, reach: f64, slope: f64) -> f64 {
    let (mut near, mut far) = (0.0, reach);
    for _ in 0..HALVINGS {
        let along = 0.5 * (near + far);
        let square = aside * aside + along * along;
        let outward = (square.sqrt() - cutter.flat()).max(0.0);
        let is_steeper =
            (outward * along).powi(2) > slope * slope * square * (cutter.corner.powi(2) - outward * outward);
        *(if is_steeper { &mut far } else { &mut near }) = along;
    }
    near
}
