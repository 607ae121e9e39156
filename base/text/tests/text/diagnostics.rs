use std::path::Path;

use dmac_text::Diagnostic;

#[test]
fn the_mark_counts_characters_not_bytes() {
    let text = "G0\n(Ø6)\tQ7\nM2";
    let shown = Diagnostic::at_offset(Path::new("a.nc"), text, text.find('Q').unwrap(), "bad").to_string();
    assert_eq!(shown, "a.nc:2:6: bad\n    2 | (Ø6) Q7\n      |      ^");
}

#[test]
fn any_offset_is_accepted() {
    let columns = [0, 1, 2, 99].map(|offset| Diagnostic::at_offset(Path::new("a"), "Ø", offset, "").column());
    assert_eq!(columns, [1, 1, 2, 2].map(Some));
}

#[test]
fn a_line_is_fetched_if_it_can_be() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.nc");
    assert!(Diagnostic::at_line(&path, 2, "bad").to_string().ends_with("a.nc:2: bad"));
    std::fs::write(&path, "G0\r\n".repeat(50_000) + "G1 X9\r\nM2").unwrap();
    assert!(Diagnostic::at_line(&path, 50_001, "bad").to_string().ends_with(":50001: bad\n50001 | G1 X9"));
}

#[test]
fn long_lines_and_messages_are_cut_around_what_matters() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let filler = "x".repeat(100_000);
    std::fs::write(&file, format!("{filler}!{filler}")).unwrap();
    let shown = Diagnostic::at_column(file.path(), 1, 100_001, format!("{filler}; mend it")).to_string();
    let [message, excerpt, mark] = shown.lines().collect::<Vec<_>>()[..] else { panic!("{shown}") };
    assert!(shown.len() < 1200 && message.ends_with("; mend it"), "{shown}");
    assert_eq!(excerpt.find('!').unwrap(), mark.find('^').unwrap());
}

#[test]
fn escape_sequences_do_not_reach_the_terminal() {
    let shown = Diagnostic::in_line(Path::new("a"), 1, "\x1b[2J", 0, "saw \x1b").to_string();
    assert!(!shown.contains('\x1b'));
}
