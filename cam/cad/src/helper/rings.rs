//! Puts a face's trims in order. OpenCASCADE keeps them in none.

use crate::{Edge, Trim, Uv};

/// Trims this close, as a share of the face's domain, meet.
const MEETING: f64 = 1e-6;

/// A vertex, and where the face has it. A seam or a pole has one vertex in several places.
type End = (u32, Uv);

/// Follows each trim with the one that starts nearest its end, until the ring's own start is nearer.
pub(super) fn rings(trims: Vec<Trim>, edges: &[Edge], extent: Uv) -> Vec<Vec<Trim>> {
    let with_ends = |trim: Trim| {
        let edge = &edges[trim.edge as usize];
        let ends = if trim.is_reversed { [1, 0] } else { [0, 1] };
        (ends.map(|end| (edge.vertices[end], trim.place(edge.range[end]))), trim)
    };
    let gap = |from: &End, to: &End| {
        let distance = (to.1 - from.1).component_div(&extent).norm().max(MEETING);
        distance + if from.0 == to.0 { 0.0 } else { 2.0 }
    };
    // Reversed, so that the usual next one is cheap to find and to take.
    let mut left: Vec<([End; 2], Trim)> = trims.into_iter().rev().map(with_ends).collect();
    let mut rings = Vec::new();
    while let Some(([start, mut end], first)) = left.pop() {
        let mut ring = vec![first];
        loop {
            let mut nearest = (gap(&end, &start), None);
            for (index, ([next, _], _)) in left.iter().enumerate().rev() {
                if nearest.0 <= MEETING {
                    break;
                }
                if gap(&end, next) < nearest.0 {
                    nearest = (gap(&end, next), Some(index));
                }
            }
            let Some(index) = nearest.1 else { break };
            let ([_, next_end], trim) = left.remove(index);
            ring.push(trim);
            end = next_end;
        }
        rings.push(ring);
    }
    rings
}
