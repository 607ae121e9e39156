use dmac_cad::Reading;

use crate::rig::*;

/// Gives the line that the error names.
#[track_caller]
fn refused(name: &str, contents: impl AsRef<[u8]>, expected: &str) -> Option<u32> {
    let error = open_as(name, contents).map(drop).unwrap_err();
    assert!(error.message().contains(expected) && error.message().contains("; "), "{error}");
    error.line()
}

#[test]
fn what_is_no_model_is_refused() {
    let noise: Vec<u8> = (0..5000_u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    for (name, expected) in
        [("a.step", "as STEP does"), ("a.IGS", "as IGES does"), ("a.stl", "not STL"), ("a.dwg", "not a STEP")]
    {
        refused(name, "", "empty");
        refused(name, &noise, expected);
    }
    refused("a.stpz", [0x1f, 0x8b, 8, 0], "compressed");
    refused("a.step", "ISO-10303-21;\nwhat is this\nEND-ISO-10303-21;", "not valid STEP");
    refused("wire.step", text_of("wire.step"), "no faces");
}

#[test]
fn a_file_that_is_cut_short_or_doubled_is_refused_at_its_end() {
    for name in ["plate.step", "plate.igs"] {
        let text = text_of(name);
        for length in [text.len() / 3, text.len() - 9] {
            assert_eq!(
                refused(name, &text[..length], "cut short"),
                Some(text[..length].trim_end().lines().count() as u32)
            );
        }
        refused(name, text.repeat(2), "as one file");
    }
}

#[test]
fn a_wrong_extension_is_read_with_a_warning() {
    assert_warns(&open_as("plate.stl", text_of("plate.step")).unwrap(), "the file is STEP");
    assert_warns(&open_as("plate.stp", text_of("plate.igs")).unwrap(), "the file is IGES");
}

#[test]
fn a_lost_step_entity_never_costs_a_face_in_silence() {
    let text = text_of("plate.step");
    for kind in ["ADVANCED_FACE", "FACE_BOUND", "EDGE_CURVE", "CYLINDRICAL_SURFACE", "CIRCLE", "VERTEX_POINT"]
    {
        let lost = text.lines().rfind(|line| line.contains(&format!("= {kind}("))).unwrap();
        let (label, damaged) = (lost.split(' ').next().unwrap(), text.replace(lost, ""));
        let line = refused("plate.step", &damaged, "is damaged").unwrap();
        assert!(damaged.lines().nth(line as usize - 1).unwrap().contains(label));
    }
    let flat = text.lines().find(|line| line.contains("CYLINDRICAL_SURFACE")).unwrap();
    refused("plate.step", text.replace(flat, &flat.replace(",4.)", ",-4.)")), "export the model again");
}

#[test]
fn a_damaged_iges_file_is_refused_at_the_line() {
    let text = text_of("plate.igs");
    let (index, entry) = text.lines().enumerate().find(|(_, line)| line.starts_with("     144")).unwrap();
    assert_eq!(
        refused("a.igs", text.replace(&format!("{entry}\n"), ""), "columns 73 to 80"),
        Some(index as u32 + 1)
    );
    assert_eq!(refused("a.igs", text.replacen("     144", "     944", 1), "damaged"), Some(index as u32 + 1));
    assert_eq!(
        refused("a.igs", text.replacen("\n144,5,", "\n144,0,", 1), "export the model again"),
        Some(index as u32 + 1)
    );
}

#[test]
fn units_are_neither_guessed_nor_overridden() {
    let text = text_of("plate.step");
    refused("a.step", text.replace("SI_UNIT(.MILLI.,.METRE.)", "SI_UNIT($,.SECOND.)"), "unit of length");
    refused("a.igs", text_of("plate.igs").replace(",1,4HINCH", ",3,4HELLS"), "unit of length");
    let error = read_as("a.step", &text, Reading { tolerance: TOLERANCE, unit: Some(25.4) }).unwrap_err();
    assert!(error.message().contains("only for STL"), "{error}");
}

#[test]
fn an_assembly_with_a_part_in_another_file_is_refused() {
    let link = "DATA;\n#9000 = DOCUMENT_FILE('lid.stp','',$,#9001,'',$);";
    refused("a.step", text_of("assembly.step").replace("DATA;", link), "lid.stp");
}

#[test]
fn a_sphere_that_disagrees_with_its_neighbours_is_refused() {
    let text = text_of("notched_ball.step");
    assert_eq!(open_as("a.step", &text).unwrap().solids, 1);
    let sphere = text.lines().find(|line| line.contains("ADVANCED_FACE")).unwrap();
    let model = open_as("a.step", text.replace(sphere, &sphere.replace(".T.", ".F.")));
    assert!(model.unwrap_err().message().contains("which part of its sphere"));
}
