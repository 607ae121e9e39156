//! An accelerometer's recording in a CSV file, which has a clock of its own.

use std::path::{Path, PathBuf};

use dmac_text::Diagnostic;

use crate::error::{Error, Result, refuse};
use crate::spectrum::transform;
use crate::survey::Survey;

const LONGEST_SECONDS: f64 = 900.0;
/// A mode is only seen well below half of the recording's rate.
const LEAST_HERTZ: f64 = 200.0;
/// The sweep has been found if it matches this many times as well as the recording does on average.
const LEAST_MATCH: f64 = 12.0;

const MOST_ROWS_ABOVE: usize = 100;
const FAITHFUL_SHARE: f64 = 0.25;
/// So many readings at the very same extreme come from a sensor at the end of its range.
const CLIPPED_READINGS: usize = 40;

pub(crate) fn refuse_clipping(readings: &[f64]) -> Result<()> {
    let extremes = [readings.iter().copied().reduce(f64::min), readings.iter().copied().reduce(f64::max)];
    let count = |extreme: Option<f64>| readings.iter().filter(|it| Some(**it) == extreme).count();
    if extremes[0] < extremes[1] && extremes.into_iter().any(|extreme| count(extreme) >= CLIPPED_READINGS) {
        return refuse("the accelerometer is at the end of its range; give it a wider one");
    }
    Ok(())
}

pub struct Recording {
    path: PathBuf,
    /// Each reading, after its time in seconds.
    readings: Vec<[f64; 2]>,
}

impl Recording {
    /// Reads the time in seconds from the column that is named so, or else the first. The readings come from the column of this name, or else
    /// the one that is named for `joint`, or else the only other one.
    pub fn read(path: &Path, column: Option<&str>, joint: &str) -> Result<Self> {
        let text = dmac_text::read_to_string(path).map_err(|error| Error::Refused(error.to_string()))?;
        let refuse = |offset: usize, message: String| {
            Error::Refused(Diagnostic::at_offset(path, &text, offset, message).to_string())
        };
        let mut reader = csv::ReaderBuilder::new()
            .trim(csv::Trim::All)
            .flexible(true)
            .has_headers(false)
            .from_reader(text.as_bytes());
        let mut rows = reader.records().map_while(|row| row.ok()).peekable();
        // A logger may put a title, settings and units round its heading.
        let is_reading = |row: &csv::StringRecord| row.len() > 1 && row[0].parse::<f64>().is_ok();
        let above: Vec<_> =
            std::iter::from_fn(|| rows.next_if(|row| !is_reading(row))).take(MOST_ROWS_ABOVE).collect();
        let width = rows.peek().filter(|row| is_reading(row)).map(|row| row.len());
        let is_heading = |row: &&csv::StringRecord| {
            Some(row.len()) == width && row.iter().all(|it| it.parse::<f64>().is_err())
        };
        let gaps = |row: &&csv::StringRecord| row.iter().filter(|cell| cell.is_empty()).count();
        let Some(headings) = above.iter().filter(is_heading).min_by_key(gaps) else {
            let message = "there is no heading with rows of numbers below it; begin with one such as `time,x,y,z`, \
                           with commas between the columns and the time in seconds";
            return Err(refuse(0, message.into()));
        };
        let headings: Vec<String> = headings.iter().map(str::to_lowercase).collect();
        let clock =
            headings.iter().position(|heading| heading.contains("time") || heading == "t").unwrap_or(0);
        let joint = joint.to_lowercase();
        let names = match column {
            Some(name) => vec![name.to_lowercase()],
            None => vec!["accelerometer".into(), format!("accel_{joint}"), format!("a{joint}"), joint],
        };
        let named = names.iter().find_map(|name| headings.iter().position(|heading| heading == name));
        let Some(place) = named.or((headings.len() == 2 && column.is_none()).then(|| 1 - clock)) else {
            return Err(refuse(
                0,
                format!(
                    "no column is named {}; give --column, with one of {}",
                    names.join(" or "),
                    headings.join(", ")
                ),
            ));
        };

        let mut readings: Vec<[f64; 2]> = Vec::new();
        for row in rows {
            let start = row.position().map_or(0, |position| position.byte() as usize);
            let offset = text.len() - text[start..].trim_start().len();
            if row.iter().all(str::is_empty) {
                continue;
            }
            let number =
                |column: usize| row.get(column)?.parse::<f64>().ok().filter(|number| number.is_finite());
            let (Some(seconds), Some(reading), true) =
                (number(clock), number(place), row.len() == headings.len())
            else {
                // A logger that is still running may not have finished its last line.
                if !text[offset..].contains(['\n', '\r']) {
                    break;
                }
                return Err(refuse(
                    offset,
                    format!(
                        "this row is not {} numbers; write them with a point, and commas between",
                        headings.len()
                    ),
                ));
            };
            if readings.last().is_some_and(|last| seconds < last[0]) {
                return Err(refuse(offset, "the time goes back here; record again into a new file".into()));
            }
            if readings.first().is_some_and(|first| seconds - first[0] > LONGEST_SECONDS) {
                return Err(refuse(
                    offset,
                    format!(
                        "the recording is over {LONGEST_SECONDS} s long; give its times in seconds, or cut it to the test"
                    ),
                ));
            }
            readings.push([seconds, reading]);
        }
        let hertz =
            readings.last().map_or(0.0, |last| (readings.len() - 1) as f64 / (last[0] - readings[0][0]));
        if !(LEAST_HERTZ..f64::INFINITY).contains(&hertz) {
            return Err(refuse(
                0,
                format!(
                    "this has {} readings, at under {LEAST_HERTZ} a second; record faster, with times in seconds",
                    readings.len()
                ),
            ));
        }
        refuse_clipping(&readings.iter().map(|reading| reading[1]).collect::<Vec<_>>())
            .map_err(|error| refuse(0, error.to_string()))?;
        // A coarse clock gives several readings one time.
        let mean =
            |same: &[[f64; 2]]| [same[0][0], same.iter().map(|it| it[1]).sum::<f64>() / same.len() as f64];
        Ok(Self { path: path.into(), readings: readings.chunk_by(|a, b| a[0] == b[0]).map(mean).collect() })
    }

    /// The highest frequency that the recording shows at about its true size.
    pub(crate) fn highest_hertz(&self) -> f64 {
        let seconds = self.readings[self.readings.len() - 1][0] - self.readings[0][0];
        FAITHFUL_SHARE * self.readings.len() as f64 / seconds
    }

    /// Finds the survey's two sweeps in the recording, and gives a reading for each cycle of that test up to their end.
    pub(crate) fn align(&self, survey: &Survey, cycle_seconds: f64) -> Result<Vec<f64>> {
        let (sweep, series) = (survey.accelerations(), self.resampled(cycle_seconds));
        let gap = survey.starts[1] - survey.starts[0];
        let length = (series.len() + sweep.len()).next_power_of_two();
        let products = transform(&series, length)
            .into_iter()
            .zip(transform(&sweep, length))
            .map(|(seen, sent)| seen.conj() * sent);
        let mut matches: Vec<_> = products.collect();
        rustfft::FftPlanner::new().plan_fft_forward(length).process(&mut matches);
        let fits: Vec<f64> = (0..series.len().saturating_sub(gap + sweep.len()))
            .map(|start| (matches[start] + matches[start + gap]).re.abs())
            .collect();
        // One sweep alone matches half as well as the two together.
        let best = (0..fits.len()).max_by(|&a, &b| fits[a].total_cmp(&fits[b]));
        let usual = fits.iter().sum::<f64>() / fits.len() as f64;
        let Some(best) = best.filter(|&best| fits[best] > LEAST_MATCH * usual) else {
            let message = "the test's sweep is not in this recording; record through the whole test, along the joint that moves";
            return Err(Error::Refused(Diagnostic::in_file(&self.path, message).to_string()));
        };
        // The answer to the sweep begins before its peak.
        let early = (best.saturating_sub((0.03 / cycle_seconds) as usize)..best)
            .find(|&start| fits[start] > 0.4 * fits[best]);
        Ok([&vec![0.0; survey.starts[0]], &series[early.unwrap_or(best)..]].concat())
    }

    /// Gives the mean of each cycle, less that of the whole.
    fn resampled(&self, cycle_seconds: f64) -> Vec<f64> {
        let mean = self.readings.iter().map(|reading| reading[1]).sum::<f64>() / self.readings.len() as f64;
        let (start, mut means) = (self.readings[0][0], Vec::new());
        for pair in self.readings.windows(2) {
            let [from, to] = [pair[0][0], pair[1][0]].map(|seconds| (seconds - start) / cycle_seconds);
            means.resize(to as usize + 1, 0.0);
            for (cycle, sum) in means.iter_mut().enumerate().skip(from as usize) {
                let [early, late] = [from.max(cycle as f64), to.min(cycle as f64 + 1.0)];
                let share = (0.5 * (early + late) - from) / (to - from);
                *sum += (late - early) * (pair[0][1] + share * (pair[1][1] - pair[0][1]) - mean);
            }
        }
        means
    }
}
