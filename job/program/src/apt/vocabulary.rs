//! The records that are not run: which are harmless, and what to say of the others.

use super::record::{Fault, Record};
use crate::output::Output;

/// The records that describe how the path was made, and ask nothing of the machine.
const DESCRIPTIONS: [&str; 14] = [
    "AUTOPS", "CLPRNT", "CUTTER", "INTOL", "MACHIN", "OUTTOL", "PAINT", "PSIS", "SELCTL", "SELECT", "SEQNO",
    "TLDATA", "TOLER", "TOOLNO",
];

/// The records that ask for something that cannot change the path. Any other unknown record might.
const SKIPPED: [&str; 16] = [
    "AIR", "ARCSLP", "CAMERA", "FEATNO", "LEADER", "LETTER", "LINTOL", "LIST", "MCHTOL", "MFGNO", "NOPLOT",
    "PLOT", "PPLIST", "PPLOT", "REWIND", "TMARK",
];

pub(super) fn skip_or_refuse(record: &Record, output: &mut Output) -> Result<(), Fault> {
    let major = record.major;
    let remedy = match major {
        _ if DESCRIPTIONS.contains(&major) => return Ok(()),
        _ if SKIPPED.contains(&major) || major.starts_with("CSI_") => {
            output.warn(format!("{major} does not affect motion and is skipped"));
            return Ok(());
        }
        // They ask for what holds anyway.
        "MODE" if record.items().all(|item| matches!(item, "MILL" | "ABSOL")) => return Ok(()),
        "SET" if record.items().eq(["MODE", "ABSOL"]) || record.items().eq(["OFSETL", "OFF"]) => {
            return Ok(());
        }
        "" => return Err("the record has no major word; add one, or end the line before with $".into()),
        "ROTABL" | "ROTATE" | "ROTHED" => "have the CAM system give each GOTO its tool axis instead",
        "AUXFUN" | "PREFUN" => "it holds another controller's code, so remove it or write it as APT records",
        "CALSUB" | "DEFSUB" | "ENDSUB" | "CALL" | "MACRO" | "COPY" | "INDEX" | "TRACUT" => {
            "have the CAM system write subroutines, copies and patterns out in full"
        }
        _ => "have the CAM system write plain GOTO records, or put $$ before it if it is harmless",
    };
    Err(format!("{major} is not supported and could affect motion; {remedy}").into())
}

/// Skips an INSERT that is a note, as some CAM systems write. Refuses one that holds another controller's code.
pub(super) fn skip_insert(text: &str, output: &mut Output) -> Result<(), Fault> {
    let text = text.to_ascii_uppercase();
    let is_comment =
        text.starts_with(';') || (text.starts_with('(') && text.find(')') == Some(text.len() - 1));
    if !is_comment && looks_like_code(&text) {
        return Err("INSERT holds another controller's code, which could affect motion; \
                    write it as APT records, or remove it"
            .into());
    }
    output.warn("INSERT is taken as a note and skipped");
    Ok(())
}

fn looks_like_code(text: &str) -> bool {
    // Heidenhain's and Siemens' words that have no G-code's shape.
    const WORDS: [&str; 8] = ["CYCL", "FMAX", "LBL", "SUPA", "TCPM", "TRAFOOF", "TRANS", "TRAORI"];
    let is_code = |word: &str| match word.as_bytes() {
        [b'G', digits @ ..] if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) => true,
        [b'X'..=b'Z' | b'A'..=b'C', b'+' | b'-' | b'=', b'0'..=b'9' | b'.' | b'-', ..] => true,
        _ => WORDS.contains(&word) || word.starts_with("CYCLE8"),
    };
    matches!(text.as_bytes(), [b'A'..=b'Z' | b'#', b'0'..=b'9' | b'.' | b'-' | b'+', ..])
        || text.split([' ', '\t', '(', ')']).any(is_code)
}
