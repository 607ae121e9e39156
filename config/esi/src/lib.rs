//! Turns a maker's EtherCAT Slave Information (ESI) file into device profiles. `docs/reference/device-profiles.md`
//! says what is taken from it.

#![forbid(unsafe_code)]

mod device;
mod modules;
mod pdos;
mod xml;

use std::collections::BTreeMap;
use std::path::{Component, Path};

use dmac_config::Profile;
use dmac_text::Diagnostic;
use roxmltree::Node;

use crate::xml::{Element, Fault};

/// Which devices to take, and what is plugged into a modular one.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// A part of the devices' type, in either case.
    pub device: Option<String>,
    /// The modules' types or numbers, in the order of the slots. With none, the maker's defaults are taken.
    pub modules: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Found {
    /// The newest revision of each type of device. Of those that share a product code, the plainest is last.
    pub devices: Vec<Described>,
    /// Why each of the others has no profile.
    pub left_out: Vec<String>,
}

#[derive(Debug)]
pub struct Described {
    /// The profile, whose name is that of a file for it.
    pub profile: Profile,
    remarks: Vec<String>,
}

impl Described {
    pub fn text(&self) -> String {
        self.profile.draft(&self.remarks)
    }
}

pub fn read(path: &Path, choice: &Choice) -> Result<Found, Diagnostic> {
    let text = dmac_text::read_to_string(path)?;
    let document = xml::parse(path, &text)?;
    let root = document.root_element();
    let located = |fault: Fault| Diagnostic::at_offset(path, &text, fault.offset, fault.message);
    match root.tag_name().name() {
        "EtherCATInfo" | "EtherCATInfoList" => {}
        "EtherCATModule" | "EtherCATDict" | "EtherCATDiag" | "Dictionary" => return Ok(Found::default()),
        other => {
            return Err(located(root.fault(format!(
                "this is <{other}>, and no ESI file; give the maker's, with <EtherCATInfo>"
            ))));
        }
    }
    let references = referenced(path, root);
    let documents = references.iter().filter_map(|text| xml::parse(path, text).ok()).collect::<Vec<_>>();
    let roots = documents.iter().map(|document| document.root_element()).chain([root]);
    let modules: Vec<Node> =
        roots.flat_map(|root| root.all("Modules")).flat_map(|list| list.each("Module")).collect();

    let mut found = Found::default();
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    for (name, node) in newest(root, choice).map_err(located)? {
        let described = device::describe(node, &modules, &choice.modules)
            .map_err(|fault| fault.message)
            .and_then(|(profile, mut remarks)| {
                remarks.insert(0, format!("{name}, imported from {file}."));
                let described = Described {
                    profile: Profile { name: file_name(&name, &found.devices), ..profile },
                    remarks,
                };
                // What dmac would not read back is no profile.
                Profile::from_toml(&described.text(), path).map_err(|error| error.message().to_owned())?;
                Ok(described)
            });
        match described {
            Ok(described) => found.devices.push(described),
            Err(why) => {
                let line = document.text_pos_at(node.range().start).row;
                found.left_out.push(format!(
                    "{}:{line}: {} is left out: {why}",
                    path.display(),
                    name.escape_debug()
                ));
            }
        }
    }
    Ok(found)
}

/// Gives each type's name, with the description of its newest revision. A part with no product code, such as an end cap,
/// is not on the bus.
fn newest<'a>(root: Node<'a, 'a>, choice: &Choice) -> Result<Vec<(String, Node<'a, 'a>)>, Fault> {
    let mut by_type: BTreeMap<(String, u32), (u32, Node)> = BTreeMap::new();
    for device in root.all("Devices").flat_map(|list| list.each("Device")) {
        let kind = device.one("Type")?;
        let (name, revision) = (kind.words().to_owned(), kind.attribute_number("RevisionNo")?.unwrap_or(0));
        let is_wanted =
            choice.device.as_ref().is_none_or(|part| name.to_lowercase().contains(&part.to_lowercase()));
        if let Some(product) = kind.attribute_number("ProductCode")?.filter(|_| is_wanted) {
            let newest = by_type.entry((name, product)).or_insert((revision, device));
            // Revisions from 0x2700_0000 on stand for any at all, and say least.
            if (revision < 0x2700_0000, revision) > (newest.0 < 0x2700_0000, newest.0) {
                *newest = (revision, device);
            }
        }
    }
    Ok(by_type.into_iter().rev().map(|((name, _), (_, device))| (name, device)).collect())
}

/// Reads the files with modules that this one names, as far as they lie in or below its folder.
fn referenced(path: &Path, root: Node) -> Vec<String> {
    let names = root.all("InfoReference").map(|reference| reference.words().replace('\\', "/"));
    let near =
        names.filter(|name| Path::new(name).components().all(|part| matches!(part, Component::Normal(_))));
    near.filter_map(|name| dmac_text::read_to_string(&path.with_file_name("").join(name)).ok()).collect()
}

fn file_name(kind: &str, earlier: &[Described]) -> String {
    const MOST_LETTERS: usize = 60;
    let words: Vec<&str> =
        kind.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut stem = if words.is_empty() { "device".into() } else { words.join("-").to_lowercase() };
    stem.truncate(MOST_LETTERS);
    let names = (1..)
        .map(|number| if number == 1 { format!("{stem}.toml") } else { format!("{stem}_{number}.toml") });
    names
        .take(earlier.len() + 1)
        .find(|name| earlier.iter().all(|other| other.profile.name != *name))
        .unwrap_or_default()
}
