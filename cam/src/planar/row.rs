//! The tool's track in one plane, and the parts of it that finish something.

use dmac_geometry::{Bounds, Pose};

use crate::drop::{Contact, Dropper, Vec2};
use crate::follow::{Sample, taut};
use crate::route::Station;
use crate::scene::Work;

/// A tool that has rolled further than this over an edge finishes nothing more.
const ROLL_DEGREES: f64 = 30.0;

/// Further over an edge, the two faces beside it have equal claims, and the last one stays.
const ON_FACE_DEGREES: f64 = 3.0;

const ROUNDING_MM: f64 = 1e-6;

pub(super) struct Rows<'a> {
    pub(super) work: Work<'a>,
    /// What is to be finished, unless that is all that the tool can rest on.
    pub(super) targets: Option<Dropper>,
    pub(super) along: Vec2,
    pub(super) across: Vec2,
    /// The range of the tool's axis, along and across.
    pub(super) extent: Bounds,
}

pub(super) struct Row {
    pub(super) offset: f64,
    pub(super) samples: Vec<Sample>,
    /// For each sample, where it finishes the model.
    pub(super) touches: Vec<Option<Contact>>,
}

impl Rows<'_> {
    pub(super) fn place(&self, along: f64, across: f64) -> Vec2 {
        self.along * along + self.across * across
    }

    pub(super) fn at(&self, offset: f64) -> Row {
        let [from, to] = [self.extent.min.x, self.extent.max.x].map(|along| self.place(along, offset));
        let samples = self.work.follow(from, to, self.work.floor());
        Row { offset, touches: samples.iter().map(|sample| self.touch(sample)).collect(), samples }
    }

    pub(super) fn touch(&self, Sample { tip, contact }: &Sample) -> Option<Contact> {
        // A face on the floor itself can be finished too.
        let contact = contact.filter(|_| self.targets.is_none()).or_else(|| {
            let targets = self.targets.as_ref().unwrap_or_else(|| self.work.scene.upright());
            targets.lower(&self.work.cutter, tip.xy(), tip.z - ROUNDING_MM)
        });
        contact.filter(|contact| self.is_within(contact, ROLL_DEGREES))
    }

    /// The row's passes. Over a short gap the tool goes on by the shortest way.
    pub(super) fn cuts(&self, row: &Row) -> Vec<Vec<Station>> {
        let (mut passes, mut previous, mut face) = (Vec::<Vec<Station>>::new(), None::<usize>, None);
        let touches =
            row.touches.iter().enumerate().filter_map(|(index, touch)| Some((index, touch.as_ref()?)));
        for (index, touch) in touches {
            let tip = row.samples[index].tip;
            let from = previous.replace(index).filter(|&from| {
                from + 1 == index || (row.samples[from].tip - tip).xy().norm() <= self.work.longest_hop()
            });
            if from != index.checked_sub(1) || face.is_none() || self.is_within(touch, ON_FACE_DEGREES) {
                face = self.work.scene.model.mesh.face_of(touch.triangle);
            }
            let station = Station { pose: Pose::upright(tip), face };
            match (from, passes.last_mut()) {
                (Some(from), Some(pass)) if from + 1 == index => pass.push(station),
                (Some(from), Some(pass)) => {
                    let string = taut(row.samples[from..=index].iter().map(|sample| sample.tip), self.along);
                    pass.extend(string.into_iter().skip(1).map(Station::upright));
                }
                _ => passes.push(vec![station]),
            }
        }
        // A lone touch is cut too, as the spacing has counted on it.
        passes.iter_mut().filter(|pass| pass.len() == 1).for_each(|pass| pass.push(pass[0]));
        passes
    }

    fn is_within(&self, contact: &Contact, degrees: f64) -> bool {
        contact.normal.dot(&self.work.scene.normal(contact.triangle)) >= degrees.to_radians().cos()
    }
}
