use dmac_text::{Lines, read_to_string};

fn lines(bytes: &[u8]) -> Result<Vec<String>, (u32, String)> {
    let (mut lines, mut found) = (Lines::new(bytes), Vec::new());
    while lines.advance().map_err(|error| (lines.number() + 1, error.to_string()))? {
        found.push(lines.text().to_owned());
        assert_eq!(lines.number() as usize, found.len());
    }
    Ok(found)
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let wide = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    vec![wide(u16::to_le_bytes), wide(u16::to_be_bytes), marked.clone().into(), text.into()]
}

#[test]
fn every_way_of_saving_gives_the_same_lines() {
    let expected = ["G1 (Ø6 fräser 🔧)", "", "M2"];
    for ending in ["\n", "\r\n", "\r"] {
        for tail in ["", ending, "\x1a", "\r\n\x1a\r\n", "\n\0\0\0"] {
            for bytes in encodings(&(expected.join(ending) + tail)) {
                assert_eq!(lines(&bytes).unwrap(), expected, "{bytes:?}");
            }
        }
    }
}

#[test]
fn characters_and_line_endings_survive_the_edge_of_a_chunk() {
    for length in (32_760..32_772).chain(65_524..65_540) {
        let expected = ["x".repeat(length) + "🔧é", "end".into()];
        for bytes in encodings(&expected.join("\r\n")) {
            assert!(lines(&bytes).unwrap() == expected, "{length}");
        }
    }
}

#[test]
fn a_hole_in_the_file_is_refused_at_its_line() {
    for hole in [1, 200_000] {
        let (line, message) = lines(format!("G0\nG1 X1{}5\n", "\0".repeat(hole)).as_bytes()).unwrap_err();
        assert_eq!(line, 2);
        assert!(message.contains("damaged"), "{message}");
    }
}

#[test]
fn an_endless_line_is_refused() {
    let error = Lines::new(std::io::repeat(b'x')).advance().unwrap_err();
    assert!(error.to_string().contains("over 1 MiB"), "{error}");
}

#[test]
fn a_whole_file_is_read_or_its_fault_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("machine.toml");
    assert!(read_to_string(&path).unwrap_err().message().contains("no such file"));
    assert!(read_to_string(folder.path()).unwrap_err().message().contains("folder"));
    std::fs::write(&path, b"\xef\xbb\xbfa = 1\r\nb = 2\x1a").unwrap();
    assert_eq!(read_to_string(&path).unwrap(), "a = 1\nb = 2");
}

#[test]
fn a_stray_byte_spoils_only_its_own_character_and_unmarked_utf_16_is_refused() {
    assert_eq!(lines(b"(\xd86 \xc3\xa4)\nX1").unwrap(), ["(\u{fffd}6 ä)", "X1"]);
    assert!(lines(b"G\x001\0\n\0").unwrap_err().1.contains("UTF-8"));
}
