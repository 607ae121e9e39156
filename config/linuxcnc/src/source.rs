//! The lines of a configuration's files, and where those files are.

use std::fmt::{self, Display};
use std::path::{Component, Path, PathBuf};

use dmac_text::Diagnostic;

pub(crate) type Result<T> = std::result::Result<T, Diagnostic>;

/// One line of the configuration, without the space around it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Line {
    pub(crate) file: PathBuf,
    pub(crate) number: u32,
    pub(crate) text: String,
}

impl Line {
    pub(crate) fn error(&self, message: impl Display) -> Diagnostic {
        Diagnostic::at_line(&self.file, self.number, message)
    }

    /// Reads one word of this line as a number.
    pub(crate) fn number_in(&self, word: &str) -> Result<f64> {
        word.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
            self.error(format!("{word:?} is not a number; write it as in -12.5, with a point and no unit"))
        })
    }
}

impl Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.file.file_name().unwrap_or_default().display(), self.number)
    }
}

/// Reads the lines that are not empty. A backslash at the end joins a line to the next, unless it is a comment.
pub(crate) fn lines(file: &Path) -> Result<Vec<Line>> {
    let mut lines: Vec<Line> = Vec::new();
    let mut goes_on = false;
    for (text, number) in dmac_text::read_to_string(file)?.lines().map(str::trim).zip(1..) {
        let begun = text.strip_suffix('\\').filter(|_| !text.starts_with(['#', ';']));
        let text = begun.unwrap_or(text);
        match lines.last_mut().filter(|_| goes_on) {
            Some(line) => line.text += text,
            None => lines.push(Line { file: file.to_owned(), number, text: text.to_owned() }),
        }
        goes_on = begun.is_some();
    }
    lines.retain(|line| !line.text.is_empty());
    Ok(lines)
}

/// Finds a file or folder that the configuration in `folder` names.
///
/// A configuration is often a copy from another computer. So a path into a home folder that is not here is sought by its
/// longest ending, in `folder` and the two above it.
pub(crate) fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let given = folder.join(name);
    if given.exists() {
        return Some(given);
    } else if let Some(path) = name.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)))
        && path.exists()
    {
        return Some(path);
    }
    let rest = name.strip_prefix("~/").or_else(|| Some(name.strip_prefix("/home/")?.split_once('/')?.1))?;
    let parts: Vec<Component> = Path::new(rest).components().collect();
    let folder = folder.join(".").canonicalize().ok()?;
    let endings = (0..parts.len()).map(|start| parts[start..].iter().collect::<PathBuf>());
    endings
        .flat_map(|ending| folder.ancestors().take(3).map(move |above| above.join(&ending)))
        .find(|it| it.exists())
}

/// Whether the text has one of these words in it, in any case.
pub(crate) fn mentions(text: &str, words: &[&str]) -> bool {
    let text = text.to_lowercase();
    words.iter().any(|word| text.contains(word))
}
