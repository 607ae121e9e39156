//! ESI's ways of writing numbers and flags in XML.

use std::path::Path;

use dmac_text::Diagnostic;
use roxmltree::{Document, Node};

/// The parser recurses into each element, and no ESI file nests a fifth as deep.
const MOST_DEPTH: usize = 100;

/// What is wrong, and at which byte of the file.
#[derive(Debug)]
pub(crate) struct Fault {
    pub(crate) offset: usize,
    pub(crate) message: String,
}

pub(crate) fn parse<'a>(path: &Path, text: &'a str) -> Result<Document<'a>, Diagnostic> {
    let mut depth = 0_usize;
    for tag in text.split('<').skip(1).map(|rest| rest.split('>').next().unwrap_or_default()) {
        let opens = !(tag.starts_with(['/', '!', '?']) || tag.ends_with('/'));
        depth = (depth + usize::from(opens)).saturating_sub(tag.starts_with('/').into());
        if depth > MOST_DEPTH {
            return Err(Diagnostic::in_file(
                path,
                format!(
                    "its elements are nested over {MOST_DEPTH} deep, so it is no ESI file; give the maker's"
                ),
            ));
        }
    }
    // Editors leave blank lines above the declaration.
    Document::parse(if text.trim_start().starts_with("<?xml") { text.trim_start() } else { text }).map_err(
        |error| {
            let message = format!("this is not valid XML ({error}); get the file from its maker again");
            Diagnostic::at_column(path, error.pos().row, error.pos().col as usize, message)
        },
    )
}

/// Reads a number in decimal, or in hexadecimal after `#x`. A negative one is kept in two's complement.
fn number(text: &str) -> Option<u32> {
    let hexadecimal = ["#x", "#X", "0x"].iter().find_map(|mark| text.trim().strip_prefix(mark));
    let number =
        hexadecimal.map_or_else(|| text.trim().parse(), |digits| i64::from_str_radix(digits, 16)).ok()?;
    (i64::from(i32::MIN)..=u32::MAX.into()).contains(&number).then_some(number as u32)
}

pub(crate) trait Element<'a>: Copy {
    fn node(self) -> Node<'a, 'a>;

    fn fault(self, message: impl Into<String>) -> Fault {
        Fault { offset: self.node().range().start, message: message.into() }
    }

    fn each(self, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
        self.node().children().filter(move |child| child.has_tag_name(tag))
    }

    /// Lists the elements of this name at any depth.
    fn all(self, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
        self.node().descendants().filter(move |child| child.has_tag_name(tag))
    }

    fn one(self, tag: &'static str) -> Result<Node<'a, 'a>, Fault> {
        let missing = || {
            self.fault(format!(
                "this <{}> has no <{tag}>; get the file from its maker again",
                self.node().tag_name().name()
            ))
        };
        self.each(tag).next().ok_or_else(missing)
    }

    fn words(self) -> &'a str {
        self.node().text().unwrap_or_default().trim()
    }

    fn words_of(self, tag: &'static str) -> &'a str {
        self.each(tag).next().map_or("", Element::words)
    }

    fn number<T: TryFrom<u32>>(self) -> Result<T, Fault> {
        self.fitted(self.words(), self.node().tag_name().name())
    }

    fn number_of<T: TryFrom<u32>>(self, tag: &'static str) -> Result<Option<T>, Fault> {
        self.each(tag).find(|child| !child.words().is_empty()).map(Element::number).transpose()
    }

    fn attribute_number<T: TryFrom<u32>>(self, name: &str) -> Result<Option<T>, Fault> {
        self.node().attribute(name).map(|text| self.fitted(text, name)).transpose()
    }

    fn fitted<T: TryFrom<u32>>(self, text: &str, name: &str) -> Result<T, Fault> {
        let fitted = number(text).and_then(|number| T::try_from(number).ok());
        fitted.ok_or_else(|| {
            self.fault(format!(
                "{text:?} is no number that {name} can have; get the file from its maker again"
            ))
        })
    }

    fn flag(self, name: &str) -> bool {
        self.node().attribute(name).is_some_and(|text| text == "1" || text.eq_ignore_ascii_case("true"))
    }
}

impl<'a> Element<'a> for Node<'a, 'a> {
    fn node(self) -> Self {
        self
    }
}
