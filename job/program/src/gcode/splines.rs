//! G5, G5.1, G5.2 and G06.2, each of which becomes one NURBS move.

use dmac_geometry::{MAX_DEGREE, MAX_GAP_MM, Nurbs, Shape, Vec3};
use dmac_protocol::Source;

use super::block::Block;
use super::codes::{Plane, Spline};
use super::frames::given;
use super::interpreter::Interpreter;
use super::space::BlockMove;
use super::target::Axes;
use super::words::Word;
use super::{Fault, at};
use crate::output::Output;

const MAX_POINTS: usize = 1_000_000;

/// A spline that takes several blocks, as far as it has been read.
pub(super) struct OpenSpline {
    kind: Spline,
    source: Source,
    nurbs: Nurbs,
}

impl Interpreter {
    pub(super) fn expect_no_spline(&self) -> Result<(), String> {
        match self.spline.as_ref().map(|spline| spline.kind) {
            None => Ok(()),
            Some(Spline::Uniform) => Err("the spline before this is not finished; end it with G5.3".into()),
            Some(_) => {
                Err("the spline before this is not finished; end it with as many lone K blocks as its order"
                    .into())
            }
        }
    }

    pub(super) fn spline_block(
        &mut self,
        kind: Spline,
        axes: &Axes,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        if block.codes.motion.is_none() && axes.is_empty() && !block.has(b'K') {
            return Ok(());
        }
        if let Some((_, word)) = given(axes.rotary).next() {
            return Err(word.fault("a spline cannot turn the table; give the move as a tool path"));
        }
        if kind != Spline::Knotted && (self.state.notation.plane != Plane::Xy || axes.linear[2].is_some()) {
            return Err(Fault::at(offset, "this spline lies in XY; give G17 and no Z, or use G06.2"));
        }
        if self
            .spline
            .as_ref()
            .is_some_and(|open| open.kind != kind && (open.kind, kind) != (Spline::Uniform, Spline::End))
        {
            return self.expect_no_spline().map_err(at(offset));
        }
        let from = self.space(output).map_err(at(offset))?.tip(output);
        match kind {
            Spline::Cubic | Spline::Quadratic => {
                let to = self.target(axes, from, output)?;
                self.bezier(kind, [from, to], offset, block, output)
            }
            Spline::Uniform => self.add_uniform(axes, from, offset, block, output),
            Spline::End => self.end_uniform(axes, offset, output),
            Spline::Knotted => self.add_knotted(axes, from, offset, block, output),
        }
    }

    fn bezier(
        &mut self,
        kind: Spline,
        [from, to]: [Vec3; 2],
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (placement, scale) = (self.state.frames.placement(output), self.state.notation.scale());
        let mut arm = |letters: &[u8; 2]| {
            let words = letters.map(|letter| block.take(letter));
            let [x, y] = words.map(|word| word.map_or(0.0, |word| word.value * scale));
            (placement.turn(Vec3::new(x, y, 0.0)), words.iter().flatten().count())
        };
        let (points, tail) = match (kind, arm(b"IJ"), self.state.cubic_tail) {
            (Spline::Quadratic, (head, 1..), _) => (vec![from, from + head, to], None),
            (Spline::Cubic, (head, 2), _) | (Spline::Cubic, (_, 0), Some(head)) => {
                let (tail, 2) = arm(b"PQ") else {
                    return Err(Fault::at(offset, "G5 lacks its second control point; give P and Q"));
                };
                (vec![from, from + head, to + tail, to], Some(-tail))
            }
            _ => return Err(Fault::at(offset, "the spline lacks its first control point; give I and J")),
        };
        let knots = [0.0, 1.0].iter().flat_map(|&knot| vec![knot; points.len()]).collect();
        let nurbs = Nurbs { degree: points.len() - 1, knots, points, weights: Vec::new() };
        self.push_spline(nurbs, output).map_err(at(offset))?;
        self.state.cubic_tail = tail;
        Ok(())
    }

    /// Adds a block of G5.2. The first point is where the tool stands. In G91 every other counts from there.
    fn add_uniform(
        &mut self,
        axes: &Axes,
        from: Vec3,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let weight = block.take(b'P').map_or(Ok(1.0), |word| word.positive())?;
        let point = (!axes.is_empty()).then(|| self.target(axes, from, output)).transpose()?;
        let nurbs = &mut self.open_spline(Spline::Uniform, from, 2, output).nurbs;
        if let Some(order) = block.take(b'L') {
            // As in LinuxCNC, which has no lower order.
            nurbs.degree = degree_of(order)?.max(2);
        }
        match (point, axes.linear) {
            (None, _) if nurbs.points.len() == 1 => nurbs.weights[0] = weight,
            (Some(point), [Some(_), Some(_), _]) => add_point(nurbs, point, weight).map_err(at(offset))?,
            _ => return Err(Fault::at(offset, "the control point is not whole; give X and Y")),
        }
        Ok(())
    }

    fn end_uniform(&mut self, axes: &Axes, offset: usize, output: &mut Output) -> Result<(), Fault> {
        let Some(open) = self.spline.as_mut().filter(|_| axes.is_empty()) else {
            return Err(Fault::at(offset, "G5.3 ends a G5.2, and stands alone; correct the spline"));
        };
        let (degree, count) = (open.nurbs.degree, open.nurbs.points.len());
        let knots = (0..count + degree + 1).map(|index| index.clamp(degree, count.max(degree)) - degree);
        open.nurbs.knots = knots.map(|knot| knot as f64).collect();
        self.close_spline(output).map_err(at(offset))
    }

    /// Adds a block of G06.2, which has a knot with each point, and then as many alone as the order.
    fn add_knotted(
        &mut self,
        axes: &Axes,
        from: Vec3,
        offset: usize,
        block: &mut Block,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let knot =
            block.take(b'K').ok_or_else(|| Fault::at(offset, "each block of G06.2 has a knot; give K"))?;
        let weight = block.take(b'R').map(|word| word.positive()).transpose()?;
        let last = self.spline.as_ref().and_then(|open| open.nurbs.points.last().copied());
        let point = self.target(axes, last.unwrap_or(from), output)?;
        let nurbs = &mut self.open_spline(Spline::Knotted, from, 3, output).nurbs;
        if last.is_none() {
            if (point - from).norm() > MAX_GAP_MM {
                let gap = (point - from).norm();
                return Err(Fault::at(
                    offset,
                    format!("the spline begins {gap:.4} mm from the tool; add a move to its first point"),
                ));
            }
            nurbs.degree = block.take(b'P').map_or(Ok(nurbs.degree), degree_of)?;
            nurbs.weights[0] = weight.unwrap_or(1.0);
        } else if !axes.is_empty() || weight.is_some() {
            if nurbs.knots.len() > nurbs.points.len() {
                return self.expect_no_spline().map_err(at(offset));
            }
            add_point(nurbs, point, weight.unwrap_or(1.0)).map_err(at(offset))?;
        }
        if nurbs.knots.last().is_some_and(|&previous| knot.value < previous) {
            return Err(knot.fault("this knot is below the one before; give them in rising order"));
        }
        nurbs.knots.push(knot.value);
        match nurbs.knots.len() > nurbs.points.len() + nurbs.degree {
            true => self.close_spline(output).map_err(at(offset)),
            false => Ok(()),
        }
    }

    fn open_spline(&mut self, kind: Spline, from: Vec3, degree: usize, output: &Output) -> &mut OpenSpline {
        self.spline.get_or_insert_with(|| OpenSpline {
            kind,
            source: output.source(),
            nurbs: Nurbs { degree, knots: Vec::new(), points: vec![from], weights: vec![1.0] },
        })
    }

    /// Ends a spline, whose move belongs to its first line. The next move must say what kind it is.
    fn close_spline(&mut self, output: &mut Output) -> Result<(), String> {
        let Some(OpenSpline { source, mut nurbs, .. }) = self.spline.take() else { return Ok(()) };
        if nurbs.weights.iter().all(|&weight| weight == 1.0) {
            nurbs.weights.clear();
        }
        self.state.motion = None;
        output.set_source(source);
        self.push_spline(nurbs, output)
    }

    fn push_spline(&mut self, nurbs: Nurbs, output: &mut Output) -> Result<(), String> {
        self.push_step(BlockMove::along(Shape::Nurbs(nurbs), self.space(output)?, false), output)
    }
}

fn degree_of(order: Word) -> Result<usize, Fault> {
    match order.whole()? as usize {
        order @ 2.. if order <= MAX_DEGREE + 1 => Ok(order - 1),
        _ => {
            Err(order.fault(format!("{} is the spline's order; give 2 to {}", order.name(), MAX_DEGREE + 1)))
        }
    }
}

fn add_point(nurbs: &mut Nurbs, point: Vec3, weight: f64) -> Result<(), String> {
    if nurbs.points.len() == MAX_POINTS {
        return Err(format!("the spline has over {MAX_POINTS} points; split it"));
    }
    nurbs.points.push(point);
    nurbs.weights.push(weight);
    Ok(())
}
