//! Seeded outlines, many with exact coincidences. `tests/bench/drawings.py` compares others with GEOS.

use std::f64::consts::{PI, TAU};

use dmac_drawing::{Contour, Drawing, Entity, Form, Piece, Span, SpanIndex, Vec2, bezier_chain, offset};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn contours(rings: Vec<Vec<Piece>>) -> Option<Vec<Contour>> {
    let entities = rings.into_iter().map(|pieces| Entity::new(pieces, "0", None, 1).unwrap()).collect();
    let selection = Drawing::of("a.dxf".as_ref(), entities).select(None, 1e-3, 0.01).ok()?;
    // A line so short may be a spur that is too small to count as a crossing.
    let has_spur = selection
        .figure
        .segments()
        .any(|segment| segment.form == Form::Exact && segment.span.length() < 0.12);
    (selection.flaws.is_empty() && !has_spur).then_some(selection.figure.contours)
}

/// `grid` rounds the corners' places.
fn ring(random: &mut ChaCha8Rng, center: Vec2, size: f64, grid: f64) -> Vec<Piece> {
    let count = random.random_range(3..12);
    let mut corners: Vec<Vec2> = (0..count)
        .map(|index| {
            let turn = TAU * (f64::from(index) + random.random_range(0.0..0.7)) / f64::from(count);
            let corner = center + Vec2::new(turn.cos(), turn.sin()) * size * random.random_range(0.3..1.0);
            corner.map(|at| (at / grid).round() * grid)
        })
        .collect();
    corners.push(corners[0]);
    let side = |ends: &[Vec2]| match random.random_range(0..8) {
        0 => {
            vec![Piece::Span(Span::arc(ends[0], ends[1], f64::from(random.random_range(-2..=2)) * PI / 2.0))]
        }
        1 => vec![Piece::Span(Span::arc(ends[0], ends[1], random.random_range(-1.0..1.0_f64).powi(9)))],
        2 => vec![Piece::Spline(bezier_chain(
            2,
            &[ends[0], center.lerp(&ends[0].lerp(&ends[1], 0.5), random.random_range(0.2..2.0)), ends[1]],
        ))],
        3 | 4 => {
            let knee = Vec2::new(ends[0].x, ends[1].y);
            vec![Piece::Span(Span::line(ends[0], knee)), Piece::Span(Span::line(knee, ends[1]))]
        }
        _ => vec![Piece::Span(Span::line(ends[0], ends[1]))],
    };
    corners.windows(2).flat_map(side).collect()
}

#[test]
fn an_offset_passes_through_every_place_that_is_at_its_distance() {
    let seeds = std::env::var("DMAC_OFFSET_SEEDS").map_or(3000, |count| count.parse().unwrap());
    let (mut tried, mut failed) = (0, Vec::new());
    for seed in 0..seeds {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (grid, far) =
            ([1e-6, 1.0, 2.0][seed as usize % 3], Vec2::repeat(if seed % 7 == 0 { 80_000.0 } else { 0.0 }));
        let rings = (0..random.random_range(1..4)).map(|index| {
            ring(&mut random, far + Vec2::x() * [0.0, 0.0, 30.0][index], [30.0, 6.0, 9.0][index], grid)
        });
        let Some(contours) = contours(rings.collect()) else { continue };
        let distance =
            [0.5, 1.0, 2.0, 3.0, 10.0][random.random_range(0..5)] * if random.random() { 1.0 } else { -1.0 };
        let Ok(loops) = offset(&contours, distance) else {
            failed.push(seed);
            continue;
        };
        let (walls, found) = (SpanIndex::of(&contours), SpanIndex::of(&loops));
        for (span, share) in contours
            .iter()
            .flat_map(Contour::spans)
            .flat_map(|span| [0.02, 0.3, 0.7, 0.98].map(|share| (span, share)))
        {
            let beside = |distance: f64| span.at(share) + span.left(share) * distance;
            // On a curl, the sides are the other way round.
            let is_alone = walls.within(span.at(share), 5e-3).count() == 1;
            if is_alone && walls.distance(beside(1.01 * distance)) > 1.01 * distance.abs() - 1e-7 {
                assert!(found.distance(beside(distance)) < 1e-3, "seed {seed} at {:?}", beside(distance));
            }
        }
        assert!(loops.iter().all(Contour::is_closed), "seed {seed}");
        tried += 1;
    }
    assert!(failed.is_empty() && tried > seeds / 10, "{tried} tried, and these failed: {failed:?}");
}

#[test]
fn the_area_grows_as_steiner_says_and_a_cusp_is_rounded() {
    let [a, b, c] = [Vec2::new(0.0, 0.0), Vec2::new(10.0, 0.0), Vec2::new(10.0, 10.0)];
    // The first is a slice, and the second a horn.
    for (sweep, area) in [(PI / 2.0, 25.0 * PI), (-PI / 2.0, 100.0 - 25.0 * PI)] {
        let sides = [Span::line(a, b), Span::line(b, c), Span::arc(c, a, sweep)];
        let outline = contours(vec![sides.map(Piece::Span).into()]).unwrap();
        let grown = offset(&outline, -2.0).unwrap()[0].area();
        assert!((grown - (area + 2.0 * (20.0 + 5.0 * PI) + 4.0 * PI)).abs() < 1e-9, "{grown}");
    }
}
