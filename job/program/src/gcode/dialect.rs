//! Whose G-code a program is. The file is searched for signs only once a question comes up.

use std::sync::Arc;

use dmac_config::Dialect;

use super::library::Library;

#[derive(Clone)]
pub(super) struct Dialects {
    named: Option<Dialect>,
    library: Arc<Library>,
}

impl Dialects {
    pub(super) fn new(named: Option<Dialect>, library: Arc<Library>) -> Self {
        Self { named, library }
    }

    /// Whether the program is known to be in this dialect.
    pub(super) fn is(&self, dialect: Dialect) -> bool {
        self.named.or_else(|| self.library.signs().dialect()) == Some(dialect)
    }

    /// Whether to do as a Fanuc does, where LinuxCNC differs. Fails with the `question` if the dialect is unknown.
    pub(super) fn is_fanuc(&self, question: &str) -> Result<bool, String> {
        self.answer(question, self.is(Dialect::LinuxCnc))
    }

    /// Whether to do as a Fanuc does, for a habit of its programs. Only sure signs of LinuxCNC then count.
    pub(super) fn is_surely_fanuc(&self, question: &str) -> Result<bool, String> {
        self.answer(question, self.is_surely_linuxcnc())
    }

    /// Whether the program's numbers may have been written for a Fanuc.
    pub(super) fn may_count_thousandths(&self) -> bool {
        !self.is(Dialect::LinuxCnc) || !self.is_surely_linuxcnc() && self.library.signs().has_last_point
    }

    pub(super) fn is_surely_linuxcnc(&self) -> bool {
        self.is(Dialect::LinuxCnc) && (self.named.is_some() || self.library.signs().linuxcnc)
    }

    /// Gives a message if the program has only the codes of the dialect that was not named.
    pub(super) fn contradiction(&self) -> Option<String> {
        let (named, signs) = (self.named?, self.library.signs());
        let shown = signs.dialect().filter(|&shown| shown != named && (signs.linuxcnc || signs.fanuc))?;
        Some(format!(
            "the program has codes of the {shown} dialect, and is read as {named}; give --dialect {shown}, or take them out"
        ))
    }

    fn answer(&self, question: &str, is_linuxcnc: bool) -> Result<bool, String> {
        if !self.is(Dialect::Fanuc) && !is_linuxcnc {
            return Err(format!(
                "LinuxCNC and Fanuc differ on {question}, and the program does not show which it is for; \
                 give --dialect linuxcnc or --dialect fanuc, or set `dialect` under [gcode] in the machine file"
            ));
        }
        Ok(self.is(Dialect::Fanuc))
    }
}
