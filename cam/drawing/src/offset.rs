//! Where the centre of a circle goes as it rolls along contours.
//!
//! Each line and arc gives its parallel, and each outside corner an arc. These are cut where they meet, the pieces
//! that come too near to a contour are dropped, and the rest are joined end to start. `cavalier_contours` has an
//! offset of this kind, but it fails on some outlines with splines, and does not say what each piece came from.

use std::f64::consts::{PI, TAU};

use crate::{Contour, Form, SAME_MM, Segment, Span, SpanIndex, Vec2};

/// Millimetres to add to the distance in turn, which part curves that meet so exactly that rounding decides.
const NUDGES_MM: [f64; 4] = [0.0, 1.3e-5, 1.7e-4, -2.9e-4];

/// Rounding in a distance: in millimetres, and as a share of the coordinates.
const ROUNDING: (f64, f64) = (1e-9, 1e-14);

/// Where curves cross at a tangent, their ends may be found this far apart along it. A smaller loop is dropped.
const REACH_MM: f64 = 0.02;

/// A segment shorter than this is merged into the next.
const SPECK_MM: f64 = 5e-4;

/// How far a result may be from its distance.
const SLACK_MM: f64 = 7e-4;

/// Round a joint of chords the offset turns by less than this. A larger turn is a corner, and gets a true arc.
const CORNER_RADIANS: f64 = 0.3;

/// A turn sharper than this is a cusp, and a curl on it is shorter than `CURL_MM`.
const CUSP_RADIANS: f64 = 2.6;
const CURL_MM: f64 = 0.12;

/// The loops at `distance` to the left of closed contours that do not cross, or to the right if that is negative.
/// They run the same way, and each segment takes after the one that it came from. An error gives a place where they
/// do not close, or are off their distance.
pub fn offset(contours: &[Contour], distance: f64) -> Result<Vec<Contour>, Vec2> {
    let walls = SpanIndex::of(contours);
    let extent = contours.iter().flat_map(Contour::spans).map(|span| span.from.amax()).fold(0.0, f64::max);
    let attempt = |nudge: f64| {
        let size = distance.abs() + nudge;
        let parallels: Vec<Segment> =
            contours.iter().flat_map(|contour| parallels(contour, size.copysign(distance))).collect();
        let loops = loops(&pieces(&parallels, &walls, size - ROUNDING.0 - ROUNDING.1 * extent))?;
        let is_off = |place: &Vec2| (walls.distance(*place) - size).abs() > SLACK_MM;
        let stray =
            loops.iter().flat_map(Contour::spans).flat_map(|span| [span.from, span.at(0.5)]).find(is_off);
        stray.map_or(Ok(loops), Err)
    };
    NUDGES_MM[1..].iter().fold(attempt(NUDGES_MM[0]), |result, &nudge| result.or_else(|_| attempt(nudge)))
}

fn parallels(contour: &Contour, distance: f64) -> Vec<Segment> {
    let mut found = Vec::new();
    for (index, segment) in contour.segments.iter().enumerate() {
        let next = &contour.segments[(index + 1) % contour.segments.len()];
        let span = segment.span;
        let derived = |span: Span, is_exact: bool| {
            let form = if is_exact { Form::Exact } else { Form::Chord };
            Segment { span, form, ..*segment }
        };
        let [from, to] = [0.0, 1.0].map(|share| span.at(share) + span.left(share) * distance);
        if span.circle().is_none_or(|(_, radius)| radius > distance * span.bulge.signum()) {
            found.push(derived(Span { from, to, ..span }, segment.form == Form::Exact));
        }
        let turn = turn(&contour.segments, index);
        if turn * distance < 0.0 {
            let is_exact =
                turn.abs() > CORNER_RADIANS || (segment.form == Form::Exact && next.form == Form::Exact);
            let corner = Span::arc(to, next.span.from + next.span.left(0.0) * distance, turn);
            let halves = if turn.abs() > PI {
                vec![corner.part(0.0, 0.5), corner.part(0.5, 1.0)]
            } else {
                vec![corner]
            };
            found.extend(halves.into_iter().map(|span| derived(span, is_exact)));
        }
    }
    found.retain(|segment| (segment.span.to - segment.span.from).norm() > 100.0 * ROUNDING.0);
    found
}

/// The turn at the end of a segment, in radians counter-clockwise. Rounding may leave a tiny curl on a cusp, so there
/// the curves further off tell which way it turns.
fn turn(segments: &[Segment], index: usize) -> f64 {
    let span = |step: usize| segments[(index + step) % segments.len()].span;
    let (way_in, way_out, corner) = (span(0).direction(1.0), span(1).direction(0.0), span(0).to);
    let turn = way_in.perp(&way_out).atan2(way_in.dot(&way_out));
    if turn.abs() < CUSP_RADIANS {
        return turn;
    }
    let [before, after] =
        [span(0).reversed(), span(1)].map(|span| span.at((CURL_MM / span.length()).min(1.0)) - corner);
    let is_curled = after.perp(&before) * turn < 0.0 && before.norm().min(after.norm()) > 0.5 * CURL_MM;
    if is_curled { turn - TAU.copysign(turn) } else { turn }
}

/// The parts of the parallels that are at least `least` from the walls.
fn pieces(parallels: &[Segment], walls: &SpanIndex, least: f64) -> Vec<Segment> {
    let index = SpanIndex::new(parallels.iter().map(|segment| segment.span));
    let mut pieces = Vec::new();
    for (own, segment @ Segment { span, .. }) in parallels.iter().enumerate() {
        let others =
            index.overlapping(&span.bounds().grown(ROUNDING.0)).into_iter().filter(|&other| other != own);
        let meetings = others.flat_map(|other| span.meetings(parallels[other].span, SAME_MM));
        let mut stops: Vec<f64> = meetings.chain([0.0, 1.0]).collect();
        stops.sort_by(f64::total_cmp);
        stops.dedup();
        let is_free = |ends: &[f64]| walls.distance(span.at(0.5 * (ends[0] + ends[1]))) >= least;
        let parts: Vec<(&[f64], bool)> = stops.windows(2).map(|ends| (ends, is_free(ends))).collect();
        for run in parts.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1) {
            pieces.push(segment.along(span.part(run[0].0[0], run[run.len() - 1].0[1])));
        }
    }
    pieces
}

fn loops(pieces: &[Segment]) -> Result<Vec<Contour>, Vec2> {
    let starts = SpanIndex::of_places(pieces.iter().map(|piece| piece.span.from));
    let mut joints = Vec::new();
    for (own, piece) in pieces.iter().enumerate() {
        let near: Vec<_> = starts.within(piece.span.to, REACH_MM).collect();
        let rivals =
            near.iter().filter(|near| near.distance < 1e-6 && pieces[near.index].span.length() > REACH_MM);
        if rivals.count() > 1 {
            return Err(piece.span.to);
        }
        joints.extend(near.iter().map(|near| (near.distance, own, near.index)));
    }
    joints.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut next, mut is_reached) = (vec![None; pieces.len()], vec![false; pieces.len()]);
    for (_, from, to) in joints {
        if next[from].is_none() && !is_reached[to] {
            (next[from], is_reached[to]) = (Some(to), true);
        }
    }

    let (mut loops, mut is_used) = (Vec::new(), vec![false; pieces.len()]);
    for first in (0..pieces.len()).filter(|&piece| !is_reached[piece]).chain(0..pieces.len()) {
        let onward = std::iter::successors(Some(first), |&piece| next[piece]);
        let chain = onward.take_while(|&piece| !std::mem::replace(&mut is_used[piece], true));
        let chain: Vec<&Segment> = chain.map(|piece| &pieces[piece]).collect();
        if chain.iter().map(|piece| piece.span.length()).sum::<f64>() <= REACH_MM {
            continue;
        } else if !is_reached[first] {
            return Err(pieces[first].span.from);
        }
        loops.extend(closed(&chain));
    }
    Ok(loops)
}

/// Closes a chain into a contour in which each segment starts exactly where the last one ends.
fn closed(chain: &[&Segment]) -> Option<Contour> {
    let mut segments: Vec<Segment> = Vec::new();
    for piece in chain {
        let from = segments.last().map_or(piece.span.from, |last| last.span.to);
        if (piece.span.to - from).norm() > SPECK_MM {
            segments.push(piece.along(Span { from, ..piece.span }));
        }
    }
    let [first, .., last] = &mut segments[..] else { return None };
    last.span.to = first.span.from;
    Some(Contour { segments })
}
