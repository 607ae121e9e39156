//! The seeds, what the fuzzer has found, and a quick seeded round of damage to both.

use std::path::{Path, PathBuf};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn files(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
fn no_input_makes_a_reader_panic_or_read_differently_twice() {
    let inputs: Vec<_> = files("seeds").iter().map(|path| std::fs::read(path).unwrap()).collect();
    let mut messages = inputs.iter().filter_map(|input| input.strip_prefix(b"w"));
    assert!(
        messages.all(|message| dmac_protocol::request_of(&message[1..]).is_ok()),
        "a seed is out of date"
    );
    assert!(b"gajmdw".iter().all(|reader| inputs.iter().any(|input| input[0] == *reader)));
    inputs.iter().for_each(|input| dmac_fuzz::feed(input));

    let mut random = ChaCha8Rng::seed_from_u64(6);
    for _ in 0..3000 {
        let (mut input, donor) =
            (inputs.choose(&mut random).unwrap().clone(), inputs.choose(&mut random).unwrap());
        let (here, there) = (random.random_range(2..input.len()), random.random_range(2..donor.len()));
        let cut = here..input.len().min(here + random.random_range(0..6));
        input.splice(cut, donor[there..].iter().copied().take(random.random_range(0..12)));
        dmac_fuzz::feed(&input);
    }
}
