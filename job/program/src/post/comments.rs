//! Any text as comments that no controller acts on.

/// The most bytes between a comment's brackets.
const WIDTH: usize = 72;

/// LinuxCNC or its screens obey a comment that begins with one of these.
const ACTIVE: [&str; 10] = ["MSG", "DEBUG", "PRINT", "LOG", "PROBE", "ABORT", "AXIS", "PREVIEW", "PY", "RPY"];

const ACCENTED: [(&str, char); 8] = [
    ("ÀÁÂÃÄÅ", 'A'),
    ("Ç", 'C'),
    ("ÈÉÊË", 'E'),
    ("ÌÍÎÏ", 'I'),
    ("Ñ", 'N'),
    ("ÒÓÔÕÖØ", 'O'),
    ("ÙÚÛÜ", 'U'),
    ("Ý", 'Y'),
];

/// Gives a remark as whole comment lines, with their brackets.
pub(super) fn lines(remark: &str, for_fanuc: bool) -> Vec<String> {
    let remark = remark.replace('%', " pct ");
    let harmless: String = match for_fanuc {
        true => remark.to_uppercase().chars().map(harmless).map(on_a_fanuc).collect(),
        false => remark.chars().map(harmless).collect(),
    };
    let joined = harmless.split_whitespace().collect::<Vec<_>>().join(" ");
    let (mut rest, mut lines) = (joined.as_str(), Vec::new());
    while !rest.is_empty() {
        let fits = (0..=WIDTH.min(rest.len())).rfind(|&end| rest.is_char_boundary(end)).unwrap_or(0);
        let end = if fits == rest.len() { fits } else { rest[..fits].rfind(' ').unwrap_or(fits) };
        let (line, upper) = (&rest[..end], rest[..end].to_ascii_uppercase());
        let guard = if ACTIVE.iter().any(|word| upper.starts_with(word)) { "- " } else { "" };
        lines.push(format!("({guard}{line})"));
        rest = rest[end..].trim_start();
    }
    lines
}

fn harmless(letter: char) -> char {
    match letter {
        '(' => '[',
        ')' => ']',
        // It ends a block on a Fanuc, and LinuxCNC runs Python after `;py,`.
        ';' => ',',
        _ if letter.is_control() || letter.is_whitespace() => ' ',
        _ => letter,
    }
}

fn on_a_fanuc(letter: char) -> char {
    match letter {
        _ if letter.is_ascii_alphanumeric() || " .,+-*/=[]".contains(letter) => letter,
        '_' => '-',
        _ if letter.is_ascii() => ' ',
        _ => ACCENTED.iter().find(|(forms, _)| forms.contains(letter)).map_or('?', |&(_, plain)| plain),
    }
}
