//! Reads what `helper/reply.hpp` writes, and trusts none of it.

use dmac_geometry::{CurveError, Knots, MAX_COORDINATE_MM, NurbsSurface, Spline, Vec3};
use nalgebra::Isometry3;

use super::analytic::analytic;
use super::rings::rings;
use crate::model::Boundary;
use crate::{Curve, Edge, Face, Frame, Surface, Trim};

const GREETING: &[u8] = b"dmac-cad 1\n";

/// What a reader says when it has no name for a face.
const NO_NAMES: [&str; 3] = ["", "none", "unnamed"];

pub(crate) struct Contents {
    pub(crate) boundary: Boundary,
    /// Millimetres in the file's unit.
    pub(crate) unit: f64,
    /// Faces that the file holds but puts in no product.
    pub(crate) unused_faces: usize,
}

pub(crate) struct Refusal {
    pub(crate) verdict: Verdict,
    /// The file's number for the entity at fault, the number of a face that is unusable, or 0.
    pub(crate) place: usize,
    pub(crate) detail: String,
}

#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    Syntax,
    DamagedEntity,
    LostFace,
    UnknownUnit,
    UnusableFace,
    Exception,
    WrongSide,
    NoInserts,
}

type Parsed<T> = Result<T, String>;

/// What was asked for, or why the helper would not give it. The outer error says what is wrong with the reply, with
/// no remedy.
pub(crate) type Answer<T> = Parsed<Result<T, Refusal>>;

pub(crate) fn parse_model(bytes: &[u8]) -> Answer<Contents> {
    parse(bytes, |reply| {
        Ok(Contents { unit: reply.size()?, unused_faces: reply.whole()?, boundary: reply.boundary()? })
    })
}

pub(crate) fn parse_files(bytes: &[u8]) -> Answer<[Vec<u8>; 2]> {
    parse(bytes, |reply| Ok([reply.bytes()?.to_vec(), reply.bytes()?.to_vec()]))
}

fn parse<T>(bytes: &[u8], contents: impl FnOnce(&mut Reply) -> Parsed<T>) -> Answer<T> {
    use Verdict::*;
    const VERDICTS: [Verdict; 8] =
        [Syntax, DamagedEntity, LostFace, UnknownUnit, UnusableFace, Exception, WrongSide, NoInserts];
    let mut reply = Reply(bytes.strip_prefix(GREETING).ok_or("it is not from this version's helper")?);
    let answer = match reply.index(1 + VERDICTS.len())?.checked_sub(1) {
        None => Ok(contents(&mut reply)?),
        Some(index) => {
            Err(Refusal { verdict: VERDICTS[index], place: reply.whole()?, detail: reply.text()? })
        }
    };
    if reply.0.is_empty() { Ok(answer) } else { Err("it goes on past its end".into()) }
}

struct Reply<'a>(&'a [u8]);

impl Reply<'_> {
    fn number(&mut self) -> Parsed<f64> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or("it is cut short")?;
        self.0 = rest;
        let number = f64::from_ne_bytes(*bytes);
        if number.abs() <= MAX_COORDINATE_MM {
            Ok(number)
        } else {
            Err(format!("it has the number {number:e}"))
        }
    }

    fn size(&mut self) -> Parsed<f64> {
        self.number()
            .and_then(|size| if size > 0.0 { Ok(size) } else { Err(format!("it has a size of {size}")) })
    }

    fn whole(&mut self) -> Parsed<usize> {
        self.index(usize::MAX)
    }

    fn index(&mut self, count: usize) -> Parsed<usize> {
        let number = self.number()?;
        let is_index = number == number as usize as f64 && (number as usize) < count;
        if is_index { Ok(number as usize) } else { Err(format!("it has {number} for a count or an index")) }
    }

    fn flag(&mut self) -> Parsed<bool> {
        Ok(self.index(2)? == 1)
    }

    fn vector(&mut self) -> Parsed<Vec3> {
        Ok(Vec3::new(self.number()?, self.number()?, self.number()?))
    }

    fn direction(&mut self) -> Parsed<Vec3> {
        let vector = self.vector()?;
        if (vector.norm() - 1.0).abs() < 1e-6 {
            Ok(vector)
        } else {
            Err("it has a direction of the wrong length".into())
        }
    }

    fn bytes(&mut self) -> Parsed<&[u8]> {
        let length = self.whole()?;
        let (bytes, rest) = self.0.split_at_checked(length).ok_or("it is cut short")?;
        self.0 = rest;
        Ok(bytes)
    }

    fn text(&mut self) -> Parsed<String> {
        Ok(String::from_utf8_lossy(self.bytes()?).replace(char::is_control, " ").trim().into())
    }

    /// Reads a counted list. Memory is taken only as items arrive, whatever the count says.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        (0..self.whole()?).map(|_| item(self)).collect()
    }

    fn boundary(&mut self) -> Parsed<Boundary> {
        let vertices = self.list(Self::vector)?;
        let edges = self.list(|reply| reply.edge(&vertices))?;
        Ok(Boundary { faces: self.list(|reply| reply.face(&edges))?, edges, vertices })
    }

    fn edge(&mut self, points: &[Vec3]) -> Parsed<Edge> {
        let vertices = [self.index(points.len())? as u32, self.index(points.len())? as u32];
        let range = [self.number()?, self.number()?];
        if range[0] > range[1] {
            return Err("it has an edge that ends before it starts".into());
        }
        let pole = Curve::Line { origin: points[vertices[0] as usize], direction: Vec3::zeros() };
        Ok(Edge {
            curve: if self.flag()? { pole } else { self.curve()? },
            range,
            vertices,
            faces: Vec::new(),
        })
    }

    fn face(&mut self, edges: &[Edge]) -> Parsed<Face> {
        let name = Some(self.text()?).filter(|name| !NO_NAMES.contains(&name.to_lowercase().as_str()));
        let (is_reversed, surface) = (self.flag()?, self.surface()?);
        let (surface, shift) = analytic(&surface).unwrap_or((surface, 0.0));
        let shift = Isometry3::translation(0.0, shift, 0.0);
        let trims = self.list(|reply| {
            Ok(Trim {
                edge: reply.index(edges.len())? as u32,
                is_reversed: reply.flag()?,
                curve: reply.curve()?.placed(&shift),
            })
        })?;
        let mut face = Face { is_reversed, ..Face::new(name, surface, vec![trims], edges) };
        face.loops = rings(face.loops.concat(), edges, face.extent());
        Ok(face)
    }

    fn curve(&mut self) -> Parsed<Curve> {
        Ok(match self.index(3)? {
            0 => Curve::Line { origin: self.vector()?, direction: self.direction()? },
            1 => Curve::Ellipse { center: self.vector()?, x: self.vector()?, y: self.vector()? },
            _ => {
                let (knots, count) = self.knots()?;
                Curve::Spline(Spline::new(knots, &self.weighted_points(count)?).map_err(cause)?)
            }
        })
    }

    fn surface(&mut self) -> Parsed<Surface> {
        Ok(match self.index(8)? {
            0 => Surface::Plane(self.frame()?),
            1 => Surface::Cylinder { frame: self.frame()?, radius: self.size()? },
            2 => Surface::Cone { frame: self.frame()?, radius: self.number()?, angle: self.number()? },
            3 => Surface::Sphere { frame: self.frame()?, radius: self.size()? },
            4 => Surface::Torus { frame: self.frame()?, radius: self.number()?, tube: self.size()? },
            5 => Surface::Extrusion { profile: self.curve()?, direction: self.direction()? },
            6 => Surface::Revolution {
                profile: self.curve()?,
                origin: self.vector()?,
                axis: self.direction()?,
            },
            _ => {
                let ((along_u, columns), (along_v, rows)) = (self.knots()?, self.knots()?);
                let points = self.weighted_points(columns * rows)?;
                Surface::Nurbs(NurbsSurface::new([along_u, along_v], &points).map_err(cause)?)
            }
        })
    }

    fn frame(&mut self) -> Parsed<Frame> {
        let frame = Frame {
            origin: self.vector()?,
            x: self.direction()?,
            y: self.direction()?,
            z: self.direction()?,
        };
        let is_square = frame.x.cross(&frame.y).dot(&frame.z).abs() > 1.0 - 1e-6;
        if is_square { Ok(frame) } else { Err("it has axes that are not square".into()) }
    }

    /// Reads a knot vector, and gives the number of control points with it.
    fn knots(&mut self) -> Parsed<(Knots, usize)> {
        let (degree, is_periodic, values) = (self.whole()?, self.flag()?, self.list(Self::number)?);
        let count = values.len().saturating_sub(degree + 1);
        Ok((Knots::new(degree, values, count).map_err(cause)?.periodic(is_periodic), count))
    }

    fn weighted_points(&mut self, count: usize) -> Parsed<Vec<(Vec3, f64)>> {
        (0..count).map(|_| Ok((self.vector()?, self.number()?))).collect()
    }
}

fn cause(error: CurveError) -> String {
    format!("in a spline, {}", error.to_string().split(';').next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Model;
    use crate::helper::Helper;

    #[test]
    fn no_damage_to_a_reply_causes_a_panic() {
        let file = include_bytes!("../../tests/files/round.step");
        let reply = Helper::from_environment().unwrap().ask("step", file, "export it again").unwrap();
        let build = |bytes: &[u8]| match parse_model(bytes) {
            Ok(Ok(Contents { boundary, .. })) => Model::of_boundary(boundary, 1.0).is_ok(),
            _ => false,
        };
        assert!(build(&reply));
        assert!((0..reply.len()).step_by(7).all(|length| parse_model(&reply[..length]).is_err()));
        for (index, at) in (GREETING.len()..reply.len()).step_by(8).enumerate() {
            let with = |number: f64| [&reply[..at], &number.to_ne_bytes(), &reply[at + 8..]].concat();
            assert!(parse_model(&with(f64::NAN)).is_err());
            _ = parse_model(&with(1e9));
            build(&with([0.0, 1.0, -1.0, 7.0][index % 4]));
        }
    }
}
