//! A joint's backlash, and the errors of its screw.

use crate::draft::{Draft, list, table, tidy};
use crate::joints::Joint;
use crate::report::{Report, Weight};
use crate::source::{self, Line, Result};

pub(crate) fn write(joint: &Joint, draft: &mut Draft, report: &mut Report) -> Result<()> {
    let (ini, section) = (joint.old.ini, &joint.section);
    let backlash = ini.number(section, "BACKLASH")?.filter(|(backlash, _)| *backlash != 0.0);
    let gives_trims = ini.number_or(section, "COMP_FILE_TYPE", 0.0)? != 0.0;
    let mut points = Vec::new();
    let named = ini.take(section, "COMP_FILE").filter(|entry| !entry.value.is_empty());
    if let Some(entry) = named {
        match source::find(&ini.folder, &entry.value) {
            None => report.add(
                Weight::Check,
                &entry.line,
                "this file is not there, so the screw's errors are not corrected",
            ),
            Some(path) => {
                for line in source::lines(&path)?.iter().filter(|line| !line.text.starts_with(['#', ';'])) {
                    points.push(errors(line, gives_trims)?);
                }
                if points.is_empty() {
                    report.add(
                        Weight::Check,
                        &entry.line,
                        "this file is empty, so the screw's errors are not corrected",
                    );
                }
            }
        }
    }
    // As under LinuxCNC, a file takes the place of BACKLASH.
    if let Some(entry) = named.filter(|_| !points.is_empty()) {
        let lost = points.iter().map(|[_, up, down]| down - up).sum::<f64>() / points.len() as f64;
        let pitch = list(points.iter().map(|&[place, up, down]| list([place, tidy(0.5 * (up + down))])));
        if points.iter().any(|[_, up, down]| (down - up - lost.max(0.0)).abs() > joint.length(0.001)) {
            report.add(
                Weight::Lost,
                &entry.line,
                "dmac has one backlash for the whole travel, which is the mean of this file's",
            );
        }
        let keys = [format!("backlash = {}", tidy(lost.max(0.0))), format!("pitch_error = {pitch}")];
        draft.set("compensation", table(&keys)).from(&entry.line).if_refused(Weight::Check);
    } else if let Some((backlash, line)) = backlash {
        draft
            .set("compensation", table(&[format!("backlash = {backlash}")]))
            .from(line)
            .if_refused(Weight::Check);
    }
    Ok(())
}

/// Gives a place, and by how much the joint is beyond it going up and going down.
fn errors(line: &Line, gives_trims: bool) -> Result<[f64; 3]> {
    let words = line.text.split(['#', ';']).next().unwrap_or_default().split_whitespace();
    match words.map(|word| line.number_in(word)).collect::<Result<Vec<_>>>()?[..] {
        [place, up, down] if gives_trims => Ok([place, -up, -down]),
        [place, up, down] => Ok([place, up - place, down - place]),
        _ => {
            Err(line.error("this is not three numbers; give a place, and its values going up and going down"))
        }
    }
}
