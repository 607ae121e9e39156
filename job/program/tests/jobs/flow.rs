//! Parameters, expressions, subroutines and loops. `tests/linuxcnc` holds LinuxCNC's forms against `rs274`.

use dmac_program::{Context, Job, Place};
use dmac_protocol::Source;

use crate::support::{
    assert_near, assert_refused, commands, ends, equipped, failure, job, mill, open, origin, read, refusal,
    run, save, typed,
};

fn xs(program: &str) -> Vec<f64> {
    read("job.nc", program).curves().iter().map(|curve| curve.end().tip.x).collect()
}

#[test]
fn a_line_sees_the_parameters_as_they_were_before_it() {
    run("#1=3\n#1=4 #2=#1 G0 X#1\nG0 X#1 Y#2 Z##2").assert_ends(&[[3.0, 0.0, 0.0], [4.0, 3.0, 0.0]]);
}

#[test]
fn break_and_continue_work_in_every_kind_of_loop() {
    let body = "#1=[#1+1]\no2 if [#1 EQ 2]\no1 continue\no2 elseif [#1 EQ 4]\no1 break\no2 endif\nG0 X#1";
    for [first, last] in
        [["while [#1 LT 9]", "endwhile"], ["do", "while [#1 LT 9]"], ["repeat [9]", "endrepeat"]]
    {
        let once = format!("#1=0\no1 {first}\n{body}\no1 {last}\n");
        assert_eq!(xs(&format!("{once}{once}M2")), [1.0, 3.0, 1.0, 3.0], "{first}");
    }
}

#[test]
fn a_subroutine_may_call_itself_and_return_from_a_condition() {
    let program = "o<f> sub\no1 if [#1 LE 1]\no1 return [1]\no1 endif\no<f> call [#1-1]\no<F> endsub [#1*#<_value>]\n\
                   #1=7\no<f> call [5]\nG0 X#<_value>\nX#1\nX[EXISTS[#<_value>]+EXISTS[#<none>]]\nM2";
    assert_eq!(xs(program), [120.0, 7.0, 1.0]);
}

#[test]
fn subprograms_repeat_share_parameters_and_return() {
    let job = read(
        "job.nc",
        "%\nO1\n#1=0\nM98 P20 L2\nM98 P30020\nM97 P70\nM30\nN70 G90 G0 X-1.\nM99\nO0020\n#1=#1+1\nG0 X#1\nM99\n%",
    );
    let lines: Vec<_> = job.entries.iter().map(|entry| entry.source).collect();
    assert_eq!(lines, [12, 12, 12, 12, 12, 8, 7].map(Source::Line));
    assert_eq!(
        job.curves().iter().map(|curve| curve.end().tip.x).collect::<Vec<_>>(),
        [1.0, 2.0, 3.0, 4.0, 5.0, -1.0]
    );
    job.assert_warnings(&[]);
    assert_eq!(xs("M98 P2\nG0 X1\nN9 G0 X2\nM98 P2 L0\nM30\nO2\nM99 P9"), [2.0]);
}

#[test]
fn a_fanuc_macro_has_its_own_locals_and_leaves_out_what_is_vacant() {
    let program = "#1=9\nG65 P9 A2. X5. M3\nG0 X#1\nM30\n\
                   O9\nIF [#2 EQ #0] THEN #2=10\nWHILE [#1 GT 0] DO1\nG0 X[#24+#1+#2] Y#25\n#1=#1-1\nEND1\n\
                   IF[#13NE3]GOTO5\nG0 X[6AND3]\nGOTO 7\nN5 G0 X-1.\nN7 M99";
    assert_eq!(xs(program), [17.0, 16.0, 2.0, 9.0]);
}

#[test]
fn a_file_beside_the_program_is_read_once_and_has_its_own_line_numbers() {
    let (folder, path) = save("job.nc", "G0 X1\no<side> call [2]\nM98 P7\nM2");
    std::fs::write(folder.path().join("side.ngc"), "o<side> sub\nG0 X#1\no<side> endsub\n").unwrap();
    std::fs::write(folder.path().join("O0007.nc"), "%\nO0007\nG0 X3\nM99\n%\n").unwrap();
    let mut job = open(&path);
    let first: Vec<_> = job.by_ref().map(Result::unwrap).collect();
    assert_eq!(first.iter().map(|entry| entry.source).collect::<Vec<_>>(), [1, 2, 3, 4].map(Source::Line));
    assert_eq!(job.subprograms(), ["O0007.nc", "side.ngc"].map(|name| folder.path().join(name)));
    job.rewind().unwrap();
    std::fs::write(folder.path().join("side.ngc"), "o<side> sub\nG0 X99 Q1\no<side> endsub\n").unwrap();
    assert_eq!(job.by_ref().map(Result::unwrap).collect::<Vec<_>>(), first);
    assert!(job.rewind().unwrap_err().to_string().contains("side.ngc: the file changed"));
    let error = open(&path).find_map(Result::err).unwrap().to_string();
    assert!(error.contains("side.ngc:2:8"), "{error}");
}

#[test]
fn block_delete_skips_moves_and_statements_alike() {
    let program = "G0 X1\n/X2\nN5 /2 X3\n/o1 repeat [2]\nG91 X10\n/o1 endrepeat\nM2";
    assert_eq!(xs(program), [1.0, 2.0, 3.0, 13.0, 23.0]);
    let (mut machine, context) = (mill(), Context::at(origin()));
    machine.gcode.block_delete = true;
    let all = commands(&mut job("job.nc", program, &machine, &context));
    assert_near(&ends(&all, &context), &[[1.0, 0.0, 0.0], [11.0, 0.0, 0.0]]);
}

#[test]
fn a_subroutine_can_leave_the_modes_as_it_found_them() {
    assert_eq!(
        xs("o1 sub\nM73\nG20 G91 G0 X1\no1 endsub\no1 call\nX2\nM70\nG91\nM72\nX3\nM2"),
        [25.4, 2.0, 3.0]
    );
}

#[test]
fn a_builders_code_does_what_the_machine_file_says() {
    let (mut machine, context) = equipped("mill");
    machine.gcode.m_codes.insert(10, dmac_config::MCode::Blocks("M64 P0\nG4 P0.5".into()));
    machine.gcode.m_codes.insert(88, dmac_config::MCode::Blocks(String::new()));
    let [own, plain] = ["G0 X1 M10\nM88", "M64 P0\nG4 P0.5\nG0 X1"]
        .map(|text| commands(&mut job("a.nc", text, &machine, &context)));
    assert_eq!(own, plain);
}

#[test]
fn what_would_never_end_is_refused() {
    assert_refused(&[
        ("o1 while [1]\nG0 X1\nX0\no1 endwhile", (4, 1), "never ends"),
        ("N1 G0 X1.\nGOTO 1", (2, 1), "never ends"),
        ("o1 do\n#1=[#1+1]\no1 while [#1 GT 0]", (3, 1), "over 2000000 times"),
        ("o1 repeat [3000000]\no1 endrepeat", (1, 1), "over 2000000 times"),
        ("o1 sub\no1 call\no1 endsub\no1 call", (2, 1), "nested over 64"),
        ("G0 X1\nM99", (2, 1), "for ever"),
    ]);
    let comment = "a".repeat(640_000);
    refusal(
        "job.nc",
        &format!("o1 repeat [99999]\no2 repeat [99999]\n;{comment}\no2 endrepeat\no1 endrepeat"),
        "lines and moves",
    );
    refusal("job.nc", &format!("G0 X{}1", "[".repeat(100_000)), "nested over 100");
    refusal("job.nc", &format!("G0 X{}1", "#-".repeat(100_000)), "nested over 100");
}

#[test]
fn an_endless_loop_is_found_before_most_of_its_moves_are_handed_out() {
    let (_folder, path) = save("job.nc", "o1 do\n#1=[#1+1]\nG0 X1\no1 while [1]");
    assert!(open(&path).position(|entry| entry.is_err()).unwrap() < 10_000);
}

#[test]
fn faults_of_structure_and_arithmetic_are_named_at_their_place() {
    assert_refused(&[
        ("G0 X[1/0]", (1, 7), "divides by zero"),
        ("G0 X[2+SQRT[-1]]", (1, 8), "no finite result"),
        ("G0 X[10**400]", (1, 8), "no finite result"),
        ("G0 X[1+2", (1, 9), "add an operator or a ]"),
        ("G0 X[1+]", (1, 8), "value is missing"),
        ("#1", (1, 3), "stands alone"),
        ("#<_x>=1", (1, 1), "cannot be set"),
        ("G0 X#5400 Y#9999", (1, 12), "not supported"),
        ("G0 X#5061", (1, 5), "nothing has been probed"),
        ("o1 if [1]", (1, 1), "no O1 endif after"),
        ("o1 endwhile", (1, 1), "no O1 while before"),
        ("o1 else", (1, 1), "no O1 if before"),
        ("o1 endsub", (1, 1), "not been called"),
        ("o<../x> call", (1, 1), "no O<../x> to call"),
        ("o1 while [0] G0 X1\no1 endwhile", (1, 14), "line of its own"),
        ("G0 X1 M98 P5", (1, 7), "O0005.nc"),
        ("GOTO 5", (1, 1), "no line N5"),
        ("END1", (1, 1), "do not pair up"),
        ("O1\nG0 X1\nO2", (3, 1), "runs on into O2"),
        ("G0 X1\n(ABORT, wrong tool)", (2, 1), "wrong tool"),
        ("G69\n#3000=1 (no stock)", (2, 1), "no stock"),
    ]);
    refusal("job.nc", "M98 P2\nM30\nO2\nG0 X1", "ends inside a subroutine");
}

#[test]
fn a_start_in_the_middle_follows_the_program_and_not_the_file() {
    let (machine, context) = equipped("mill");
    let text =
        "G0 X0 Y0 Z9\nM98 P2\nG0 X5\nG1 Z-2 F90\nM98 P2 L2\nM30\nO2\nG91 G1 Y1 F50\nG90\nM99\nO3\nG1 X1\nM99";
    let start = |line| {
        let mut job = job("a.nc", text, &machine, &context);
        job.start_at(Place::Line(line)).map(|()| (job.take_warnings(), ends(&commands(&mut job), &context)))
    };
    let (warnings, tips) = start(4).unwrap();
    assert_near(
        &tips[tips.len() - 4..],
        &[[5.0, 1.0, 9.0], [5.0, 1.0, -2.0], [5.0, 2.0, -2.0], [5.0, 3.0, -2.0]],
    );
    assert!(warnings.is_empty() && start(8).unwrap().0[0].message().contains("3 times"));
    assert!(start(12).unwrap_err().message().contains("never comes"));
}

#[test]
fn parameters_last_from_one_typed_line_to_the_next_and_a_shift_is_refused() {
    let (machine, context) = equipped("mill");
    let mut first = typed("#<depth>=-2 #7=3", &machine, context.clone());
    commands(&mut first);
    let all = commands(&mut Job::typed("G0 X#7 Z#<depth>", &machine, context.clone(), first.modes()));
    assert_near(&ends(&all, &context), &[[3.0, 0.0, -2.0]]);
    for (text, cause) in [("G92 X5", "would not last"), ("G41 D0", "next move")] {
        failure(typed(text, &machine, context.clone()), cause);
    }
}
