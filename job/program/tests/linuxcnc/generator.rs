use std::f64::consts::TAU;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each plane's code, its axes with the normal last, and the letters of its centre.
const PLANES: [(u32, [char; 3], [char; 2]); 3] =
    [(17, ['X', 'Y', 'Z'], ['I', 'J']), (18, ['Z', 'X', 'Y'], ['K', 'I']), (19, ['Y', 'Z', 'X'], ['J', 'K'])];

/// rs274 loses its place if an offset is turned while G92 is in force.
const UNTURN: &str = "G92.2\nG10 L2 P0 R0\nG92.3";

pub(crate) struct Generator {
    random: ChaCha8Rng,
    text: String,
    labels: u32,
    subroutines: Vec<u32>,
    depth: u32,
}

impl Generator {
    pub(crate) fn program(seed: u64, write: fn(&mut Self)) -> String {
        let random = ChaCha8Rng::seed_from_u64(seed);
        let mut this = Self { random, text: String::new(), labels: 0, subroutines: Vec::new(), depth: 0 };
        this.line("G21 G90\nF300 S900 M3\n#1=2 #2=-3.5 #40=7 #<_size>=1.25");
        write(&mut this);
        this.text + "M2\n"
    }

    pub(crate) fn anything(&mut self) {
        for _ in 0..2 {
            let label = self.label();
            self.line(format!("o{label} sub\n#<own>=[#1+#3]\n#2=[#<own>*0.5]"));
            self.statements(3);
            let value = self.expression(1);
            self.line(format!("o{label} endsub [{value}]"));
            self.subroutines.push(label);
        }
        self.statements(25);
    }

    /// Lines and arcs, with corners of every kind.
    pub(crate) fn compensated_contour(&mut self) {
        let (code, [first, second, normal], centers) = PLANES[self.random.random_range(0..2)];
        let (side, diameter) = (self.pick(&["G41.1", "G42.1"]), self.number(0.5, 6.0));
        self.line(format!("G{code} G91\n{side} D{diameter}"));
        let mut heading = self.number(0.0, TAU);
        for index in 0..self.random.random_range(1..8) {
            let (length, bend) =
                (self.number(9.0, 30.0), self.number(0.3, 2.5) * self.pick(&[-1.0, 0.0, 0.0, 1.0]));
            // For a short first arc, rs274 may put the centre on the wrong side.
            let bend = if index == 0 && bend.abs() < 1.2 { 0.0 } else { bend };
            let rise = self.pick(&[0.0, 0.0, -1.0]);
            if bend == 0.0 {
                let (kind, (x, y)) =
                    (self.pick(&[1, 1, 1, 0]), (length * heading.cos(), length * heading.sin()));
                self.line(format!("G{kind} {first}{x:.9} {second}{y:.9} {normal}{rise}"));
            } else {
                let radius = length.copysign(bend);
                let (i, j) = (-radius * heading.sin(), radius * heading.cos());
                heading += bend;
                let (x, y, kind) =
                    (i + radius * heading.sin(), j - radius * heading.cos(), if bend < 0.0 { 2 } else { 3 });
                self.line(format!(
                    "G{kind} {first}{x:.9} {second}{y:.9} {normal}{rise} {}{i:.9} {}{j:.9}",
                    centers[0], centers[1]
                ));
            }
            let between = self.pick(&["", "", "", "M8", "G4 P0.5", "F200", "G1 Z-1"]);
            self.line(between.replace('Z', &normal.to_string()));
            heading += self.number(0.2, 2.4) * self.pick(&[-1.0, 0.0, 1.0]);
        }
        self.line(format!("G40\nG1 {first}5"));
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.text += text.as_ref();
        self.text.push('\n');
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn number(&mut self, least: f64, most: f64) -> f64 {
        (self.random.random_range(least..most) * 1e3).round() / 1e3
    }

    fn label(&mut self) -> u32 {
        self.labels += 1;
        self.labels
    }

    fn expression(&mut self, depth: u32) -> String {
        if depth == 0 {
            let number = self.number(-9.0, 9.0).to_string();
            return self
                .pick(&[&number, &number, &number, "#1", "-#2", "#[39+1]", "#41", "#<_Si ze>"])
                .into();
        }
        // rs274 takes lines of 255 characters.
        let (left, right) = (self.expression(0), self.expression(depth - 1));
        match self.random.random_range(0..5) {
            0 => format!("{}[{left}]", self.pick(&["ABS", "sin", "COS", "FIX", "FUP", "ROUND"])),
            1 => format!("[ATAN[{left}]/[1.5+ABS[{right}]]/9+SQRT[4]]"),
            2 => format!("[{left} MOD 3.7-{right}/4*2**2]"),
            3 => format!(
                "[{left} {} {right} {} 1 GT 0]",
                self.pick(&["LT", "GE", "EQ", "NE"]),
                self.pick(&["AND", "OR", "XOR"])
            ),
            _ => format!("[{left}{}{right}*0.5]", self.pick(&["+", "-"])),
        }
    }

    fn axes(&mut self) -> String {
        let named = self.random.random_range(1..8);
        let words = "XYZ".chars().enumerate().filter(|(axis, _)| named >> axis & 1 == 1);
        words
            .map(|(_, letter)| {
                let depth = self.pick(&[0, 0, 1, 2]);
                format!(" {letter}{}", self.expression(depth))
            })
            .collect()
    }

    fn statements(&mut self, count: u32) {
        for _ in 0..count {
            match self.random.random_range(0..16) {
                0..3 => {
                    let (kind, axes) = (
                        self.pick(&["G0", "G1", "G91 G1", "G90 G0", "G90 G53 G0", "G28", "G30"]),
                        self.axes(),
                    );
                    // In a turned offset, LinuxCNC sends a lone axis home along the turned one.
                    self.line(if kind.len() == 3 { UNTURN } else { "" });
                    self.line(format!("{kind}{axes}"));
                }
                3..5 => self.arc(),
                5..8 => self.cycles(),
                8..10 => self.offset(),
                10 => {
                    let (units, feed) = (self.pick(&["G20", "G21", "G21"]), self.number(20.0, 900.0));
                    self.line(format!("{units}\nF{feed}"));
                }
                11 => {
                    let (radius, angle, motion) = (
                        self.number(1.0, 9.0),
                        self.number(-400.0, 400.0),
                        self.pick(&["^30", "@2", "G91 ^45"]),
                    );
                    self.line(format!("G17 G92.1\nG10 L2 P0 X0 Y0 R0\nG90 G1 @{radius} ^{angle}\n{motion}"));
                }
                12 => {
                    let (target, value) = (self.pick(&["#1", "#2", "#40", "#<_size>"]), self.expression(2));
                    self.line(format!("{target}=[{value} MOD 9] G4 P[ABS[{target}]+0.5]"));
                }
                _ if self.depth < 2 => self.control(),
                _ => self.line("G93 G91 G1 X2 Y1 F40\nG94 F250"),
            }
        }
    }

    fn arc(&mut self) {
        let (code, [first, second, normal], [i, j]) = self.pick(&PLANES);
        // LinuxCNC does not turn the other planes with the offset.
        self.line(if code == 17 { "" } else { UNTURN });
        let (kind, radius, rise) = (self.pick(&[2, 3]), self.number(2.0, 9.0), self.pick(&[0.0, 1.5]));
        let [start, end] = [self.number(0.0, 3.0), self.number(3.2, 6.0)]
            .map(|angle| (radius * angle.cos(), radius * angle.sin()));
        let ends = format!(
            "G{code} G91 G{kind} {first}{:.9} {second}{:.9} {normal}{rise}",
            end.0 - start.0,
            end.1 - start.1
        );
        let center = format!("{i}{:.9} {j}{:.9}", -start.0, -start.1);
        let forms = [
            format!("{ends} {center}"),
            format!("{ends} {center} P3"),
            format!("{ends} R{}", 1.2 * radius),
            format!("{ends} R{}", -1.2 * radius),
            format!("G{code} G{kind} {center}"),
            format!(
                "G{code} G90 G0 {first}{:.9} {second}{:.9}\nG90.1 G{kind} {first}{:.9} {second}{:.9} {i}0 {j}0\nG91.1",
                start.0, start.1, end.0, end.1
            ),
        ];
        let form = self.random.random_range(0..forms.len());
        self.line(&forms[form]);
    }

    fn cycles(&mut self) {
        let (code, [first, second, normal], _) = self.pick(&[PLANES[0], PLANES[0], PLANES[1], PLANES[2]]);
        let (mode, height) = (self.pick(&[90, 90, 91]), self.number(-2.0, 9.0));
        self.line(if code == 17 { "" } else { UNTURN });
        self.line(format!("G{code} G90 G0 {normal}{height}\nG{mode}"));
        for _ in 0..self.random.random_range(1..3) {
            let kinds = ["G81", "G82 P0.5", "G83 Q1.3037", "G73 Q0.9013", "G85", "G86 P1", "G89 P0.7"];
            let (kind, level, back) =
                (self.pick(&kinds), self.number(0.0, 4.0), self.pick(&["", "G98", "G99"]));
            let (x, y, depth) = (self.number(-9.0, 9.0), self.number(-9.0, 9.0), self.number(-5.0, -0.5));
            self.line(format!("{back} {kind} {first}{x} {second}{y} {normal}{depth} R{level}"));
            for _ in 0..self.random.random_range(0..3) {
                let (x, more) = (self.number(-9.0, 9.0), self.pick(&["", "L2", "R3.5", "G98", "G99"]));
                self.line(format!("{first}{x} {more}"));
            }
        }
        self.line("G80");
    }

    fn offset(&mut self) {
        let (axes, row) = (self.axes(), self.random.random_range(0..4));
        let forms = [
            format!("G10 L2 P{row}{axes}"),
            format!("G92.2\nG10 L2 P{row} R{}", self.number(-180.0, 180.0)),
            format!("G92.2\nG10 L2 P{row} R0\nG10 L20 P{row}{axes}"),
            format!("G92{axes}"),
            format!("G52{axes}"),
            self.pick(&["G92.1", "G92.2", "G92.3"]).into(),
            self.pick(&["G54", "G55", "G56", "G59.3"]).into(),
            "G90 G0 X[#5420*0.5] Y[#<_z>*0.5] Z#5220".into(),
        ];
        let form = self.random.random_range(0..forms.len());
        self.line(&forms[form]);
    }

    fn control(&mut self) {
        let (label, inner, condition) = (self.label(), self.label(), self.expression(1));
        let kind = self.random.random_range(0..5);
        // The other two pairs leave a flag set in rs274, which then miscounts a later loop.
        let exit = if kind == 1 { "continue" } else { "break" };
        let step = format!(
            "#<n{label}>=[#<n{label}>+1]\no{inner} if [#<n{label}> EQ 2]\no{label} {exit}\no{inner} endif"
        );
        let parts = match kind {
            0 => vec![
                format!("o{label} if [{condition} GT 1]"),
                format!("o{label} elseif [{condition} GT -2]"),
                format!("o{label} else"),
                format!("o{label} endif"),
            ],
            1 => vec![
                format!("#<n{label}>=0\no{label} while [#<n{label}> LT 3]\n{step}"),
                format!("o{label} endwhile"),
            ],
            2 => vec![
                format!("#<n{label}>=0\no{label} do\n{step}"),
                format!("o{label} while [#<n{label}> LT 3]"),
            ],
            3 => vec![format!("o{label} repeat [{}]", self.pick(&[0, 1, 2])), format!("o{label} endrepeat")],
            _ => match self.subroutines.choose(&mut self.random) {
                Some(sub) => vec![format!("o{sub} call [{condition}] [2]\nG90 G0 Z#<_value>")],
                None => Vec::new(),
            },
        };
        self.depth += 1;
        for (index, part) in parts.iter().enumerate() {
            self.statements(if index == 0 { 0 } else { 2 });
            self.line(part);
        }
        self.depth -= 1;
    }
}
