//! The `.var` file: work offsets, the places of G28 and G30, and the parameters that programs keep.

use dmac_store::{Change, WorkOffset};

use crate::Configuration;
use crate::draft::{Draft, list};
use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

const PLACES: [(&str, u32); 2] = [("g28", 5161), ("g30", 5181)];
const ACTIVE_OFFSET: u32 = 5220;
const FIRST_OFFSET: u32 = 5221;
const PER_OFFSET: u32 = 20;

#[derive(Default)]
pub(crate) struct Parameters {
    /// What goes into the state folder, which is in millimetres.
    pub(crate) setup: Vec<Change>,
    pub(crate) places: Draft,
    /// The rows of `[macros]`.
    pub(crate) kept: Draft,
}

pub(crate) fn read(old: &Configuration, report: &mut Report) -> Result<Parameters> {
    let mut found = Parameters::default();
    let Some(entry) = old.ini.take("RS274NGC", "PARAMETER_FILE") else { return Ok(found) };
    let Some(path) = source::find(&old.ini.folder, &entry.value) else {
        report.add(
            Weight::Lost,
            &entry.line,
            "this file is not there, so no work offset is known; put it there and import again, or touch off",
        );
        return Ok(found);
    };
    let mut rows: Vec<(u32, f64, Line)> = Vec::new();
    for line in source::lines(&path)? {
        let words: Vec<&str> = line.text.split_whitespace().collect();
        match words[0].parse() {
            Ok(number) if rows.iter().any(|row| row.0 == number) => {
                return Err(line.error("this parameter is given twice; remove one"));
            }
            Ok(number) if words.len() == 2 => rows.push((number, line.number_in(words[1])?, line)),
            _ if words[0].starts_with(|it: char| it.is_ascii_digit()) => {
                return Err(
                    line.error("this is not a parameter; give its number and its value, as in `5221 12.5`")
                );
            }
            _ => report.add(Weight::Unneeded, &line, "this is not a parameter"),
        }
    }
    // A point that is all zeros was never set, and dmac then asks for it before it is used.
    let mut point = |first: u32| {
        let axes =
            [0, 1, 2].map(|axis| rows.iter().find(|row| row.0 == first + axis).map_or(0.0, |row| row.1));
        (axes != [0.0; 3]).then(|| {
            (
                axes,
                rows.extract_if(.., |row| (first..first + 3).contains(&row.0))
                    .collect::<Vec<_>>()
                    .swap_remove(0)
                    .2,
            )
        })
    };
    for (key, first) in PLACES {
        if let Some((axes, line)) = point(first) {
            found.places.set(key, list(axes)).from(&line).if_refused(Weight::Check);
        }
    }
    for offset in WorkOffset::ALL {
        let Some((axes, line)) = point(FIRST_OFFSET + PER_OFFSET * offset.index() as u32) else { continue };
        let origin = axes.map(|value| value / old.layout.length(1.0));
        if origin.iter().any(|value| value.abs() > 1e5) {
            return Err(line.error(format!("{offset} lies over 100 m away; correct it")));
        }
        found.setup.extend(origin.into_iter().enumerate().map(|(axis, value)| Change::Origin {
            offset,
            axis,
            value,
        }));
    }
    for (number, value, line) in &rows {
        match (*number, WorkOffset::ALL.get((*value as usize).wrapping_sub(1))) {
            (34..=5000, _) => {
                _ = found.kept.set(&format!("kept.{number}"), value).from(line).if_refused(Weight::Lost)
            }
            (ACTIVE_OFFSET, Some(&offset)) => found.setup.push(Change::ActiveOffset(offset)),
            (31..=33, _) => report.add(Weight::Lost, line, "dmac keeps only the parameters from 34 on"),
            _ if *value == 0.0 => report.add(
                Weight::Unneeded,
                line,
                "this parameter is zero, so an offset or place of zeros counts as not yet set",
            ),
            (5210, _) => report.add(Weight::Unneeded, line, "this only says that G92 is in force"),
            (5211..=5219, _) => report.add(
                Weight::Check,
                line,
                "a G92 offset is not carried over, so programs that relied on it will cut elsewhere",
            ),
            (5161..=5400, _) => report.add(
                Weight::Check,
                line,
                "offsets and places have only X, Y and Z in dmac, so this angle or rotation is lost",
            ),
            _ => report.add(Weight::Lost, line, "dmac does not keep this parameter"),
        }
    }
    Ok(found)
}
