use std::fs;

use crate::rig::*;

#[test]
fn check_counts_the_moves() {
    let folder = Folder::with(&[("job.ngc", "G0 X1\nM3 S100\nG1 Y1 F100\nM2\n")]);
    assert!(folder.dmac("check job.ngc", 0).output.starts_with("job.ngc: 2 moves"));
}

#[test]
fn a_converted_job_cuts_the_same_path() {
    let folder = Folder::with(&[("job.json", &circle(1))]);
    folder.dmac("convert job.json -o job.ngc", 0);
    folder.dmac("convert job.ngc -o again.json", 0);
    for job in ["job.ngc", "again.json"] {
        let mut trace = folder.traced(&format!("sim {job}"));
        trace.assert_within_limits();
        trace.assert_ends_at([0.0, 0.0, 500.0]);
        trace.rows.retain(|row| row[3] < 1e-9);
        assert!(trace.rows.iter().all(|row| ((row[1] - 20.0).hypot(row[2]) - 20.0).abs() < 0.0101));
        assert!(trace.column("Y").iter().any(|&y| y > 19.9));
    }
}

#[test]
fn no_output_overwrites_an_input_under_any_name() {
    let files = [("job.json", &circle(1)[..]), ("m.toml", &mill("")[..]), ("e.jsonl", "\n")];
    let folder = Folder::with(&files);
    std::os::unix::fs::symlink("job.json", folder.path("link.png")).unwrap();
    fs::hard_link(folder.path("m.toml"), folder.path("hard.json")).unwrap();
    for arguments in [
        "sim job.json --trace ./job.json",
        "sim job.json --plot link.png",
        "sim job.json --events e.jsonl --trace e.jsonl",
        "sim job.json --trace both.png --plot ./both.png",
        "run job.json --trace m.toml",
        "convert job.json -o job.json",
        "convert job.json -o hard.json",
        "controller --name never --trace hard.json",
    ] {
        folder.dmac(&format!("{arguments} --machine m.toml"), 1).tells(&["would overwrite"]);
    }
    assert!(files.iter().all(|(name, text)| folder.read(name) == *text));
}

#[test]
fn a_trace_that_cannot_be_made_keeps_the_job_from_starting() {
    let said = Folder::with(&[("job.json", &circle(1))]).dmac("run job.json --trace nowhere/t.csv", 1);
    assert!(said.messages.contains("nowhere/t.csv") && said.output.is_empty());
}

#[test]
fn a_full_disk_does_not_disturb_the_job_and_is_reported() {
    let folder = Folder::with(&[("job.json", &circle(1))]);
    let said = folder.dmac("sim job.json --trace /dev/full", 1);
    assert!(said.messages.contains("cannot write the trace"));
    assert_eq!(said.output, folder.dmac("sim job.json", 0).output);
}

#[test]
fn bash_completes_an_option_and_each_command_has_a_manual_page() {
    let folder = Folder::with(&[]);
    let script = folder.dmac("completions bash", 0).output
        + "\nCOMP_WORDS=(dmac mould --shr); COMP_CWORD=2; _dmac dmac --shr mould; echo ${COMPREPLY[@]}";
    std::fs::write(folder.path("complete"), script).unwrap();
    let completed = std::process::Command::new("bash").arg(folder.path("complete")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&completed.stdout), "--shrinkage\n");
    folder.dmac("manual man1", 0);
    assert!(
        folder.read("man1/dmac.1").contains("Exit status")
            && folder.read("man1/dmac-sim.1").contains("circles")
    );
}
