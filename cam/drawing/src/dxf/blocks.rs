//! Gathers the curves of the model space, and of the blocks that it inserts.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use dmac_geometry::Vec3;
use nalgebra::{Matrix4, Rotation3};

use super::curves::{self, own_axes};
use super::tags::{Fault, Record};
use crate::Entity;

const MOST_NESTING: usize = 64;
/// The most records and tags to read, counting a block's each time that it is inserted.
const MOST_WORK: usize = 20_000_000;
const EXTERNAL_BLOCK: i64 = 4 | 8;
const ROUGHNESS_MICROMETRES: std::ops::RangeInclusive<f64> = 0.025..=250.0;

pub(super) struct Gatherer<'a> {
    /// Each block's own record and its entities, by its name in lower case.
    blocks: HashMap<String, (Record<'a>, &'a [Record<'a>])>,
    /// The names of the frozen layers, in lower case. A block that is inserted on one does not show at all.
    frozen_layers: &'a [String],
    work: usize,
    pub(super) entities: Vec<Entity>,
    /// For each kind of entity that is passed over, how many there are and the line of the first.
    pub(super) passed_over: BTreeMap<&'a str, (usize, u32)>,
    /// For each layer, the line of the first entity passed over that is no annotation.
    pub(super) unread: BTreeMap<Arc<str>, u32>,
}

/// What an entity takes from the inserts that it lies in.
#[derive(Clone)]
struct Context {
    frame: Matrix4<f64>,
    layer: Arc<str>,
    roughness: Option<f64>,
    nesting: usize,
}

impl<'a> Gatherer<'a> {
    pub(super) fn new(block_section: &'a [Record<'a>], frozen_layers: &'a [String]) -> Self {
        let blocks = block_section.split(|record| record.kind() == "ENDBLK").filter_map(|block| {
            let (&head, entities) = block.split_first()?;
            Some((head.name(2)?.to_lowercase(), (head, entities)))
        });
        Self {
            blocks: blocks.collect(),
            frozen_layers,
            work: 0,
            entities: Vec::new(),
            passed_over: BTreeMap::new(),
            unread: BTreeMap::new(),
        }
    }

    /// Gathers the curves of `records`. `unit` is the file's, in millimetres.
    pub(super) fn gather(&mut self, records: &[Record<'a>], unit: f64) -> Result<(), Fault> {
        self.add_all(
            records,
            &Context { frame: Matrix4::new_scaling(unit), layer: "0".into(), roughness: None, nesting: 0 },
        )
    }

    fn add_all(&mut self, records: &[Record<'a>], outer: &Context) -> Result<(), Fault> {
        for group in records.chunk_by(|_, next| next.kind() == "VERTEX") {
            let (record, vertices) = (group[0], &group[1..]);
            self.spend(record, group.iter().map(|record| record.0.len()).sum())?;
            let is_on_paper = outer.nesting == 0 && record.has_flag(67, 1)?;
            if is_on_paper || record.has_flag(60, 1)? || record.kind() == "SEQEND" {
                continue;
            }
            let own_layer = record.name(8).filter(|layer| layer != "0" && !self.is_frozen(&outer.layer));
            let context = Context {
                layer: own_layer.map_or(Arc::clone(&outer.layer), Arc::from),
                roughness: roughness(record)?.or(outer.roughness),
                ..outer.clone()
            };
            if record.kind() == "INSERT" {
                self.insert(record, &context)?;
            } else if let Some((pieces, heights)) = curves::read(record, vertices, &context.frame)? {
                let Context { layer, roughness, .. } = context;
                let entity = Entity { pieces, layer, roughness, line: record.line(), heights };
                self.entities.extend((!entity.pieces.is_empty()).then_some(entity));
            } else {
                self.passed_over.entry(record.kind()).or_insert((0, record.line())).0 += 1;
                if !super::is_annotation(record.kind()) {
                    self.unread.entry(context.layer).or_insert(record.line());
                }
            }
        }
        Ok(())
    }

    fn is_frozen(&self, layer: &str) -> bool {
        layer != "0" && self.frozen_layers.contains(&layer.to_lowercase())
    }

    fn spend(&mut self, record: Record, work: usize) -> Result<(), Fault> {
        self.work += work;
        match self.work > MOST_WORK {
            true => {
                Err((record.line(), "the drawing has too many curves; export only the part to be cut".into()))
            }
            false => Ok(()),
        }
    }

    fn insert(&mut self, record: Record<'a>, outer: &Context) -> Result<(), Fault> {
        let name = record.name(2).unwrap_or_default();
        let found = self.blocks.get(&name.to_lowercase()).copied();
        let (head, records) =
            found.ok_or_else(|| record.fault(&format!("needs the block {name:?}, which is missing")))?;
        if head.has_flag(70, EXTERNAL_BLOCK)? {
            return Err((
                record.line(),
                format!("the block {name:?} is in another file; bind it into the drawing"),
            ));
        }
        if outer.nesting >= MOST_NESTING {
            return Err(record.fault(&format!("puts the block {name:?} inside itself")));
        }
        // Some programs write a Z scale of 0, which does a flat drawing no harm.
        let scale =
            Vec3::new(record.number_or(41, 1.0)?, record.number_or(42, 1.0)?, record.number_or(43, 1.0)?);
        let turn = Rotation3::from_axis_angle(&Vec3::z_axis(), record.number_or(50, 0.0)?.to_radians());
        let placed = outer.frame
            * own_axes(record)?.to_homogeneous()
            * Matrix4::new_translation(&record.point(10)?)
            * turn.to_homogeneous();
        let scaled = Matrix4::new_nonuniform_scaling(&scale)
            * Matrix4::new_translation(&-head.point_if_any(10)?.unwrap_or_default());
        let (columns, rows) =
            (record.number_or(70, 1.0)?.max(1.0) as u32, record.number_or(71, 1.0)?.max(1.0) as u32);
        let spacing = [record.number_or(44, 0.0)?, record.number_or(45, 0.0)?];
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
            self.spend(record, record.0.len())?;
            let cell = Vec3::new(f64::from(column) * spacing[0], f64::from(row) * spacing[1], 0.0);
            let frame = placed * Matrix4::new_translation(&cell) * scaled;
            self.add_all(records, &Context { frame, nesting: outer.nesting + 1, ..outer.clone() })?;
        }
        Ok(())
    }
}

/// The roughness in an entity's extended data, under the application `Rug`.
fn roughness(record: Record) -> Result<Option<f64>, Fault> {
    let mut applications = record.0.chunk_by(|_, next| next.code != 1001).skip(1);
    let Some(data) = applications.find(|data| data[0].value.eq_ignore_ascii_case("Rug")) else {
        return Ok(None);
    };
    let (least, most) = (ROUGHNESS_MICROMETRES.start(), ROUGHNESS_MICROMETRES.end());
    let value = Record(data).number(1040)?.filter(|value| ROUGHNESS_MICROMETRES.contains(value));
    value.map(Some).ok_or_else(|| {
        (
            data[0].line,
            format!("this roughness is unusable; give Ra as group 1040, from {least} to {most} micrometres"),
        )
    })
}
