//! Fills the slots of a modular device.

use roxmltree::Node;

use crate::xml::{Element, Fault};

/// More modules than any coupler takes.
const MOST_MODULES: u32 = 255;

/// The device itself, or a module in one of its slots, whose place shifts its indices.
#[derive(Clone, Copy)]
pub(crate) struct Part<'a> {
    pub(crate) node: Node<'a, 'a>,
    /// What is added to the index of a PDO and of an object, if that depends on the slot, and on the slot's group.
    shifts: [[u32; 2]; 2],
}

pub(crate) const PDO: usize = 0;
pub(crate) const OBJECT: usize = 1;

#[derive(Default)]
pub(crate) struct Filled<'a> {
    pub(crate) modules: Vec<Part<'a>>,
    /// The number of the module in each slot, or 0 for an empty one.
    pub(crate) idents: Vec<u32>,
}

impl<'a> Part<'a> {
    pub(crate) fn whole(node: Node<'a, 'a>) -> Self {
        Self { node, shifts: [[0; 2]; 2] }
    }

    /// Reads the `<Index>` of an element of this part, which is of a [`PDO`] or an [`OBJECT`].
    pub(crate) fn index_of(&self, element: Node, kind: usize) -> Result<u16, Fault> {
        let index = element.one("Index")?;
        let shifts = ["DependOnSlot", "DependOnSlotGroup"]
            .iter()
            .zip(self.shifts[kind])
            .filter(|(name, _)| index.flag(name));
        let shifted = shifts.fold(index.number()?, |index: u32, (_, shift)| index.saturating_add(shift));
        shifted
            .try_into()
            .map_err(|_| index.fault("a module's index is past 0xFFFF in its slot; plug in fewer"))
    }
}

/// Puts the `wanted` modules into the slots in their order, or with none, each slot's default.
pub(crate) fn fill<'a>(
    device: Node<'a, 'a>,
    known: &[Node<'a, 'a>],
    wanted: &[String],
) -> Result<Filled<'a>, Fault> {
    let mut queue = wanted
        .iter()
        .map(|name| find(device, known, name))
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .peekable();
    let (mut filled, mut places) = (Filled::default(), std::collections::BTreeMap::<u32, u32>::new());
    for (slots, slot) in
        device.each("Slots").flat_map(|slots| slots.each("Slot").map(move |slot| (slots, slot)))
    {
        let [least, most] = ["MinInstances", "MaxInstances"].map(|name| slot.attribute_number::<u32>(name));
        let (least, most) = (least?.unwrap_or(0).min(MOST_MODULES), most?.unwrap_or(1).min(MOST_MODULES));
        let mut modules: Vec<Node> =
            std::iter::from_fn(|| queue.next_if(|module| takes(slot, *module))).take(most as usize).collect();
        if modules.is_empty() && (wanted.is_empty() || least > 0) {
            let listed = || slot.each("ModuleIdent");
            let default =
                listed().find(|ident| ident.flag("Default")).or(listed().next().filter(|_| least > 0));
            let module = default.map(|ident| find(slot, known, ident.words())).transpose()?;
            modules.extend(module.into_iter().cycle().take(least.max(1) as usize));
        }
        let step = |name| {
            Ok::<u32, Fault>(slot.attribute_number(name)?.or(slots.attribute_number(name)?).unwrap_or(0))
        };
        let group = slot.attribute_number("SlotGroup")?.unwrap_or(0);
        let place = places.entry(group).or_default();
        if modules.is_empty() {
            filled.idents.push(0);
            *place += 1;
        }
        for node in modules {
            let shift = |own, of_group| {
                Ok::<_, Fault>([step(own)?.saturating_mul(*place), step(of_group)?.saturating_mul(group)])
            };
            let shifts = [
                shift("SlotPdoIncrement", "SlotGroupPdoIncrement")?,
                shift("SlotIndexIncrement", "SlotGroupIndexIncrement")?,
            ];
            filled.modules.push(Part { node, shifts });
            filled.idents.push(ident_of(node).unwrap_or(0));
            *place += 1;
        }
    }
    match queue.next() {
        Some(module) => Err(device.fault(format!(
            "no slot is left for module {}; give the modules in the order of the slots",
            module.words_of("Type")
        ))),
        None => Ok(filled),
    }
}

fn ident_of(module: Node) -> Option<u32> {
    module.each("Type").next()?.attribute_number("ModuleIdent").ok()?
}

fn find<'a>(asker: Node, known: &[Node<'a, 'a>], name: &str) -> Result<Node<'a, 'a>, Fault> {
    let number: Option<u32> = asker.fitted(name, "").ok();
    let is_it = |module: &&Node| {
        module.words_of("Type").eq_ignore_ascii_case(name) || number.is_some() && ident_of(**module) == number
    };
    known.iter().find(is_it).copied().ok_or_else(|| {
        asker.fault(format!(
            "there is no module {name}; check its name, and put the maker's files of modules beside this one"
        ))
    })
}

fn takes(slot: Node, module: Node) -> bool {
    let class = module.each("Type").next().and_then(|kind| kind.attribute("ModuleClass"));
    slot.each("ModuleIdent").any(|ident| ident.number().ok() == ident_of(module))
        || slot.each("ModuleClass").any(|taken| Some(taken.words_of("Class")) == class)
}
