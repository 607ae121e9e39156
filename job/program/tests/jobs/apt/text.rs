//! Lines, comments and files as they are saved.

use dmac_protocol::Feed;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{assert_refused, run};
use crate::support::{commands, equipped, example, job, read, refusal};

#[test]
fn a_continued_comment_is_skipped_but_never_swallows_a_move() {
    let job = run("$$-> LIMITS / 1, 0, $\n 0, 1, $\n 0, 0\n$$ ---- $$\nGOTO/1,0,0\nPPRINT COSTS 5$\nRAPID\n\
         GOTO/2,0,0\nPARTNO A LONG $\nNAME IN TWO LINES");
    job.assert_ends(&[[1.0, 0.0, 0.0], [2.0, 0.0, 0.0]]);
    assert_eq!(job.moves()[1].feed, Feed::Rapid);
}

#[test]
fn sequence_numbers_are_passed_over() {
    let card = |text: &str, number: u32| format!("{text:72}PART{number:04}\n");
    let cards =
        [card("GOTO/1,2,$", 10), card("  3", 20), card("", 30), format!("{:72}00000006\n", "GOTO/4,5,")];
    run(&format!("{}SEQNO/5\n40 GOTO/7,8,9\nN50GOTO/1,1,1\n60 $$ done", cards.concat())).assert_ends(&[
        [1., 2., 3.],
        [4., 5., 6.],
        [7., 8., 9.],
        [1., 1., 1.],
    ]);
}

#[test]
fn the_example_reads_alike_however_it_is_saved() {
    let (machine, context) = equipped("trunnion");
    let text = example("two_faces.apt");
    let clean = commands(&mut job("job.apt", &text, &machine, &context));
    let long = format!(" $$ {}\n", "größer ".repeat(20_000));
    for (name, saved) in [
        ("job.ncl.7", text.to_lowercase()),
        ("job.txt", text.replace(' ', "").trim_end().replace('\n', "\r")),
        ("job", format!("\u{feff}{}", text.replace('\n', " \t\r\n\r\n").replace(", ", "\t,\t"))),
        ("job.cls", text.replacen("CLW\n", &format!("CLW{long}{long}"), 1)),
        ("job.apt", text.replace("GOTO / ", "GOTO / $\n")),
    ] {
        assert_eq!(commands(&mut job(name, &saved, &machine, &context)), clean, "{name}");
    }
    let latin = read("job.apt", b"PARTNO GEH\xc4USE\nUNITS/MM $$ \xb5m\nRAPID\nGOTO/1.,.5,+2\nFINI");
    latin.assert_ends(&[[1.0, 0.5, 2.0]]);
}

#[test]
fn names_and_comments_go_with_the_next_entry() {
    let (machine, context) = equipped("mill");
    let text = "PARTNO / Lid\n$$-> FEATNO / 7\n$$-> CSYS / 1,0,0,0,0,1,0,0,0,0,1,0\nTOOL PATH/Rough,TOOL,D6\n\
        PPRINT 'Two $\nlines'\nRAPID\nGOTO/1,2,3 $$ Beside";
    let mut job = job("job.apt", text, &machine, &context);
    job.keep_remarks();
    job.next();
    let note = format!("{:?}", job.note());
    assert!(note.contains(r#"["Lid", "FEATNO / 7", "Rough,TOOL,D6", "Two lines", "Beside"]"#), "{note}");
}

#[test]
fn an_error_shows_the_line_of_its_word_as_it_was_written() {
    let error = assert_refused("goto / 1, $\n   2, ^oops $$ why", "only numbers").to_string();
    assert!(error.ends_with("    3 |    2, oops\n      |       ^"), "{error}");
}

#[test]
fn a_record_has_a_limit_and_a_comment_has_none() {
    refusal("job.apt", &format!("GOTO/{}", "1,$\n".repeat(30_000)), "64 KiB");
    run(&format!("PPRINT {}1\nGOTO/1,2,3", "and so on, $\n".repeat(30_000))).assert_ends(&[[1.0, 2.0, 3.0]]);
}

#[test]
fn shuffled_records_are_read_or_refused_with_a_remedy() {
    const RECORDS: &str = "GOTO/1,2,3|GOTO/9,0,0,1,0,0|GOTO/0,0,0,0,0,1|RAPID|GODLTA/2|GOHOME|FROM/0,0,9|\
        CIRCLE/5,0,0,0,0,1,5,TIMES,2|INDIRV/0,1,0|TLON,GOFWD/(CIRCLE/5,0,0,5),ON,2,INTOF,(LINE/5,0,0,0,0,0)|\
        HELICAL/CENTER,5,0,0,INDIRV,0,1,0,AXIS,0,0,1,PITCH,2,END,0,0,-4|CYCLE/DEEP,DEPTH,3,STEP,1,CLEAR,1,RETURN|\
        CYCLE/TAP,3,0.5,MMPR,1|CYCLE/ON,DWELL,REV,2|CYCLE/OFF|CUTCOM/LEFT|CUTCOM/OFF|$$ contact contour data|\
        MSYS/1,2,3,0,1,0,0,0,1|MSYS/0,0,0,1,0,0,0,1,0|TLAXIS/0,1,1|LOADTL/1,ADJUST,2|SPINDL/900,RANGE,1|\
        $$*CATIA0\n$$A\n$$ 1 0 0 0\n$$ 0 1 0 0\n$$ 0 0 1 0|$$->CSYS/1,0,0,0,0,1,0,0,0,0,1,0|PPRINT é$|TRANS/1,2,3";
    const SCRAPS: [&str; 12] = ["", "0", "-", "e9", "e-99", ",", "$", "$$", "\n", "é", "/", "1,"];
    let records: Vec<&str> = RECORDS.split('|').collect();
    let (mut random, (machine, context), mut sound) = (ChaCha8Rng::seed_from_u64(6), equipped("trunnion"), 0);
    for _ in 0..4000 {
        let mut text = String::from("UNITS/MM\nFEDRAT/99\nSPINDL/99\nRAPID\nGOTO/0,0,0\n");
        for _ in 0..random.random_range(1..7) {
            let mut letters: Vec<char> = records[random.random_range(0..records.len())].chars().collect();
            if random.random_bool(0.25) {
                let start = random.random_range(0..letters.len());
                let scrap = SCRAPS[random.random_range(0..SCRAPS.len())];
                letters.splice(start..start + random.random_range(0..2), scrap.chars());
            }
            text.extend(letters.into_iter().chain(['\n']));
        }
        match job("job.apt", &text, &machine, &context).find_map(Result::err) {
            Some(error) => assert!(error.message().contains("; ") && error.line().is_some(), "{text}{error}"),
            None => sound += 1,
        }
    }
    assert!((400..3600).contains(&sound), "{sound}");
}
