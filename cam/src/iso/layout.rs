//! Chooses the direction of a face's passes, from a few rows of each.

use super::Iso;
use super::sheet::{Heading, Sheet, Touch};
use super::spacing::Spacer;
use super::trim::spread;
use crate::finishing::Spacing;
use crate::scene::Work;

const SAMPLE_ROWS: usize = 5;
const SAMPLE_CHORDS: usize = 12;

/// Turning at the end of a pass takes as long as cutting this far, and turning the axis a radian as long as this.
const END_MM: f64 = 3.0;
const RADIAN_MM: f64 = 20.0;

/// A direction that cannot keep the scallop must be this many times as quick to be chosen.
const COARSE_PENALTY: f64 = 4.0;

pub(super) struct Layout<'a> {
    pub(super) sheet: Sheet<'a>,
    /// An estimate of the path, in which ends and turns of the axis count as the way that they are worth.
    pub(super) length: f64,
    is_coarse: bool,
}

impl<'a> Layout<'a> {
    /// Chooses the cheapest layout of a face, or gives `None` if the face has no area.
    pub(super) fn best(
        work: Work<'a>,
        face: u32,
        iso: &Iso,
        spacing: &Spacing,
        headings: &[Heading],
    ) -> Option<Self> {
        let directions = (0..2).filter(|&along| iso.along.is_none_or(|given| given == along));
        let sheets = directions.filter_map(|along| Sheet::new(work, face, along, iso.lean));
        let cost = |layout: &Self| layout.length * if layout.is_coarse { COARSE_PENALTY } else { 1.0 };
        sheets.map(|sheet| Self::new(sheet, spacing, headings)).min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    fn new(sheet: Sheet<'a>, spacing: &Spacing, headings: &[Heading]) -> Self {
        let (spacer, width) = (Spacer::new(&sheet, spacing, headings), sheet.width[1] - sheet.width[0]);
        let (mut length, mut is_coarse, mut guess) = (0.0, false, width);
        for y in spread(sheet.width, 2 * SAMPLE_ROWS).skip(1).step_by(2) {
            let advance = spacer.advance(y, guess);
            // A step that ends on the last row might have been longer.
            guess = if advance.by < sheet.width[1] - y { advance.by } else { guess.max(advance.by) };
            length += row_length(&sheet, y) * (width / guess + 1.0) / SAMPLE_ROWS as f64;
            is_coarse |= advance.is_coarse;
        }
        Self { sheet, length, is_coarse }
    }
}

fn row_length(sheet: &Sheet, y: f64) -> f64 {
    let of_span = |span| {
        let touches: Vec<Touch> = spread(span, SAMPLE_CHORDS).map(|x| sheet.touch_at(x, y)).collect();
        let facing = touches.windows(2).filter(|pair| pair.iter().all(Touch::is_facing));
        let chords = facing.map(|pair| [pair[0].pose, pair[1].pose]);
        END_MM
            + chords.map(|[a, b]| (b.tip - a.tip).norm() + RADIAN_MM * (b.axis - a.axis).norm()).sum::<f64>()
    };
    sheet.trim.spans(y).into_iter().map(of_span).sum()
}
