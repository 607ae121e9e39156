mod drives;
mod inches;
mod kinematics;
mod machine_file;

use dmac_text::Diagnostic;

fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replacen(from, to, 1)
}

#[track_caller]
fn assert_points_at(error: &Diagnostic, text: &str, culprit: &str, advice: &str) {
    let line = text.lines().nth(error.line().unwrap() as usize - 1).unwrap();
    assert!(line.contains(culprit), "points at {line:?}: {error}");
    assert!(error.message().contains(advice) && error.message().contains("; "), "{error}");
}
