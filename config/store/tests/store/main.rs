//! One test program, since each takes seconds to link.

mod files;
mod processes;
mod values;

use dmac_store::Store;
use tempfile::TempDir;

const SETUP: &str = include_str!("version_1/setup.json");
const PROGRESS: &str = include_str!("version_1/progress.json");

fn store_with(files: &[(&str, &[u8])]) -> (TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, content)| std::fs::write(folder.path().join(name), content).unwrap());
    let store = Store::open(folder.path()).unwrap();
    (folder, store)
}
