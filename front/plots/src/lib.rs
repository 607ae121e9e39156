//! Draws dmac's pictures as PNG or SVG: a job's motion against the joints' limits, the part as it is cut, a model's
//! undercuts, and the results of bench tests.

#![forbid(unsafe_code)]

mod axes;
pub mod bench;
mod canvas;
mod chart;
mod circles;
mod cut;
mod cut_colours;
mod cut_view;
mod file;
mod joint_charts;
mod path_views;
mod peaks;
mod polar;
mod tool_errors;
mod track;
mod undercuts;

use std::path::Path;

use dmac_config::Machine;
use dmac_kinematics::Joints;
use dmac_protocol::Source;
use dmac_text::Diagnostic;

use self::axes::Area;
pub use self::canvas::Canvas;
use self::canvas::{Anchor, INK};
pub use self::circles::Circles;
pub use self::cut::draw_cut;
pub use self::file::{PlotFile, check_writable};
use self::peaks::Peaks;
pub use self::tool_errors::ToolErrors;
use self::track::Track;
pub use self::undercuts::draw_undercuts;

const WIDTH: f32 = 1600.0;
const TITLE_HEIGHT: f32 = 56.0;
const ERRORS_HEIGHT: f32 = 220.0;

/// Gathers a job of any length in bounded memory, and draws it at the end.
pub struct Plot {
    file: PlotFile,
    machine: Machine,
    track: Track,
    peaks: Peaks,
    tool_errors: ToolErrors,
    circles: Option<Circles>,
}

impl Plot {
    pub fn new(path: &Path, machine: &Machine, circles: Option<Circles>) -> Result<Self, Diagnostic> {
        let (track, peaks) = (Track::new(machine), Peaks::new(machine.cycle_seconds()));
        Ok(Self {
            file: PlotFile::new(path)?,
            machine: machine.clone(),
            track,
            peaks,
            tool_errors: ToolErrors::new(machine),
            circles,
        })
    }

    /// Notes the commanded position, and the move that it belongs to. Call it once per cycle.
    pub fn record(&mut self, commanded: &Joints, tool_length: f64, source: Source) {
        self.track.record(commanded, tool_length);
        self.peaks.record(commanded);
        self.circles.iter_mut().for_each(|circles| circles.record(self.track.tip(), source));
    }

    /// Notes the tool's true distance from the path in the same cycle, if that is known.
    pub fn record_tool_error(&mut self, error: Option<f64>) {
        self.tool_errors.record(error);
    }

    pub fn save(mut self) -> Result<(), Diagnostic> {
        let title = format!("{}: commanded motion, {:.3} s", self.machine.name, self.peaks.seconds());
        self.peaks.come_to_rest();
        self.track.thin();

        let errors_top = TITLE_HEIGHT + path_views::HEIGHT;
        let charts_top = errors_top + if self.tool_errors.is_known() { ERRORS_HEIGHT } else { 0.0 };
        let mut canvas = Canvas::new(WIDTH, charts_top + joint_charts::height(&self.machine));
        canvas.text(&title, [24.0, 28.0], 22.0, Anchor::Start, INK);
        path_views::draw(&mut canvas, TITLE_HEIGHT, &self.track, self.circles.as_ref());
        if self.tool_errors.is_known() {
            let area = Area {
                left: 76.5,
                top: errors_top + 30.5,
                width: WIDTH - 105.0,
                height: ERRORS_HEIGHT - 58.0,
            };
            ToolErrors::chart(&[("", joint_charts::CURVE, &self.tool_errors)]).draw(&mut canvas, area);
        }
        joint_charts::draw(&mut canvas, charts_top, &self.machine, &self.peaks);
        self.file.save(&canvas)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn mill() -> Machine {
        Machine::preset("mill").unwrap()
    }

    fn saved(name: &str, positions: impl IntoIterator<Item = Joints>) -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let mut plot = Plot::new(&path, &mill(), None).unwrap();
        positions.into_iter().for_each(|joints| plot.record(&joints, 0.0, Source::Unknown));
        plot.save().unwrap();
        fs::read(path).unwrap()
    }

    /// X swings out and back in a second, at up to 50 mm/s.
    fn swing() -> impl Iterator<Item = Joints> {
        let pi = std::f64::consts::PI;
        (0..=1000).map(move |i| {
            [50.0 / (2.0 * pi) * (1.0 - (2e-3 * pi * f64::from(i)).cos()), 0.0, 0.0, 0.0, 0.0, 0.0]
        })
    }

    #[test]
    fn a_bad_name_is_refused_and_a_good_one_is_left_untouched() {
        let folder = tempfile::tempdir().unwrap();
        let refusal = |name: &str| {
            Plot::new(&folder.path().join(name), &mill(), None).err().map(|error| error.to_string())
        };
        assert!(refusal("a.jpg").unwrap().contains("a.jpg: a plot is PNG or SVG"));
        assert!(refusal("missing/a.png").unwrap().contains("a.png: cannot write"));
        fs::create_dir(folder.path().join("folder.png")).unwrap();
        assert!(refusal("folder.png").is_some());

        fs::write(folder.path().join("old.svg"), "old").unwrap();
        assert_eq!((refusal("old.svg"), refusal("new.PNG")), (None, None));
        assert_eq!(fs::read(folder.path().join("old.svg")).unwrap(), b"old");
        assert!(!folder.path().join("new.PNG").exists());
    }

    #[test]
    fn the_labels_give_the_time_the_top_speed_and_each_peak() {
        let svg = String::from_utf8(saved("a.svg", swing())).unwrap();
        for label in
            ["mill: commanded motion, 1.000 s", "3000", "X velocity, mm/s", "peak 25.0 %", "peak 157.1 %"]
        {
            assert!(svg.contains(&format!("aria-label=\"{label}\"")), "{label}");
        }
    }

    #[test]
    fn the_png_shows_the_path_in_colour() {
        let coloured = |bytes: Vec<u8>| {
            let picture = tiny_skia::Pixmap::decode_png(&bytes).unwrap();
            let top_view = (100..500).flat_map(|y| (100..600).map(move |x| (x, y)));
            top_view
                .filter_map(|(x, y)| picture.pixel(x, y))
                .filter(|p| p.red().abs_diff(p.blue()) > 60)
                .count()
        };
        assert!(coloured(saved("a.png", swing())) > 400);
        assert_eq!(coloured(saved("a.png", [])), 0);
    }

    #[test]
    fn a_job_without_motion_or_with_wild_numbers_is_still_drawn() {
        for positions in
            [vec![[1.0; 6]], vec![[1.0; 6]; 9], vec![[0.0; 6], [f64::NAN; 6], [1e9; 6], [0.0; 6]]]
        {
            let svg = String::from_utf8(saved("a.svg", positions)).unwrap();
            assert!(svg.ends_with("</svg>\n") && !svg.contains("NaN"));
        }
    }
}
