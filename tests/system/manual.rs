//! The commands of the README and the tutorial do what those pages say.

use std::path::Path;
use std::process::Command;

use crate::rig::*;

/// Saves the page's job files and runs its shell blocks, in a folder that has the examples. Gives how many ran.
fn follow(page: &str) -> usize {
    let (folder, root) = (Folder::with(&[]), repository());
    let copied = Command::new("cp").arg("-r").arg(root.join("examples")).arg(folder.path("")).status();
    assert!(copied.unwrap().success());
    let programs = Path::new(env!("CARGO_BIN_EXE_dmac")).parent().unwrap();
    let (text, mut count) = (std::fs::read_to_string(root.join(page)).unwrap(), 0);
    for (language, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        if let Some(name) =
            block.lines().next().and_then(|line| line.strip_prefix("# ")).filter(|_| language == "toml")
        {
            std::fs::write(folder.path(name), block).unwrap();
        } else if language == "sh" && !block.starts_with("make ") {
            let mut shell = Command::new("sh");
            shell
                .args(["-ec", block])
                .current_dir(folder.path(""))
                .env("XDG_STATE_HOME", folder.path("state"));
            let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
            let output = shell.env("PATH", path).output().unwrap();
            assert!(output.status.success(), "{block}{}", String::from_utf8_lossy(&output.stderr));
            count += block.matches("dmac ").count();
        }
    }
    count
}

#[test]
fn the_readme() {
    assert!(follow("README.md") >= 8);
}

#[test]
fn the_first_part() {
    assert!(follow("docs/parts/first-part.md") >= 4);
}
