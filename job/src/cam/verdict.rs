//! What a verification has shown, what it has not, and what the job needs of its tools.

use dmac_cam::{Moves, Prepared};
use dmac_config::LengthUnit;
use dmac_verify::{Kind, Left, Leftover, Needs, Report};

/// Words the verdict, with a line for each topic.
pub(super) fn lines(
    prepared: &Prepared,
    report: &Report,
    fails: bool,
    checks_spindle: bool,
    unit: LengthUnit,
) -> Vec<String> {
    let mut lines = vec![headline(prepared, report, fails, unit)];
    lines.push(format!("not checked: {}", unchecked(prepared, report, checks_spindle, unit).join("; ")));
    lines.extend(report.needs.iter().map(|tool| needs(tool, unit)));
    lines.extend(report.left.iter().flat_map(|material| left(material, unit)));
    lines
}

fn headline(prepared: &Prepared, report: &Report, fails: bool, unit: LengthUnit) -> String {
    let removed = format!("{} removed", unit.show_power(report.removed_volume, 3, 0));
    if fails {
        return format!("FAILED verification; {removed}");
    }
    let start = match &prepared.model {
        Some(_) => "verified: no gouge,",
        None if !prepared.walls.is_empty() => "verified: no contour gouged,",
        None => "verified with no model:",
    };
    let is_described = report.undescribed.is_empty()
        && report.needs.iter().all(|needs| needs.gives_flutes && needs.gives_holder);
    let collision = if is_described { ", no collision" } else { "" };
    let is_partial = report
        .findings
        .iter()
        .any(|finding| finding.kind == Kind::StartsInStock && finding.source.operation().is_none());
    let proviso = if is_partial { ", once the tool is out of the stock" } else { "" };
    let lacks_width = report.undescribed.iter().any(|(_, diameter)| diameter.is_none());
    let widths = if lacks_width { ", as far as the tools' widths are known" } else { "" };
    format!("{start} no rapid through stock, nothing below the table{collision}{proviso}{widths}; {removed}")
}

/// Lists what was not checked, each with what is lacking for it.
fn unchecked(prepared: &Prepared, report: &Report, checks_spindle: bool, unit: LengthUnit) -> Vec<String> {
    let of_tools = |what: &str, lack: &str, lacks: fn(&Needs) -> bool| {
        let names: Vec<String> = report.needs.iter().filter(|needs| lacks(needs)).map(name).collect();
        (!names.is_empty()).then(|| format!("the {what} of {} ({lack})", names.join(", ")))
    };
    let is_program = matches!(prepared.moves, Moves::Program(_));
    let undescribed = report.undescribed.iter().map(|(number, diameter)| match diameter {
        Some(diameter) => {
            format!(
                "whatever of tool {number} is wider than {:.3} (no [[tool]] in the job)",
                unit.show(*diameter)
            )
        }
        None => format!(
            "all of tool {number} but its axis (no [[tool]] in the job, and no diameter in the tool table)"
        ),
    });
    let undescribed = undescribed.reduce(|list, next| format!("{list}; {next}"));
    [
        (is_program && prepared.model.is_none()).then(|| "gouges (no `model`)".into()),
        undescribed,
        of_tools("shank", "no `flute_length`", |needs| !needs.gives_flutes),
        of_tools("holder", "no `stickout` and `holder`", |needs| !needs.gives_holder),
        of_tools("chip load", "no spindle speed", |needs| needs.lacks_speed),
        (!checks_spindle).then(|| "the spindle (the job does not drive it)".into()),
        prepared.underside.is_none().then(|| "the sheet's thickness (no `size` in [stock])".into()),
        Some("clamps, and whether feeds suit the material".into()),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn name(needs: &Needs) -> String {
    needs.number.map_or("the tool".into(), |number| format!("tool {number}"))
}

fn needs(needs: &Needs, unit: LengthUnit) -> String {
    // Rounded up, so that a tool of just these lengths will do.
    let steps_per_mm = if unit == LengthUnit::Inch { 100.0 / unit.mm() } else { 10.0 };
    let length = |length: f64| unit.show((steps_per_mm * length - 0.01).ceil().max(1.0) / steps_per_mm);
    let (flutes, stickout) = (length(needs.flute_length), length(needs.stickout.max(needs.flute_length)));
    let holder = if needs.gives_holder { "its holder" } else { "an ordinary holder" };
    let assumed = needs.assumed_reach.map(|reach| format!("; it is taken to have {:.1}", unit.show(reach)));
    format!(
        "{} needs a flute length of {flutes:.1}, and a stickout of {stickout:.1} for {holder} to clear the uncut stock{}",
        name(needs),
        assumed.unwrap_or_default()
    )
}

fn left(left: &Left, unit: LengthUnit) -> Vec<String> {
    let cut = left.percentile(50.0).zip(left.percentile(90.0)).map(|(half, nine_tenths)| {
        let most = left.worst.first().map(|worst| format!("; the most is {:.3} {}", unit.show(worst.thickness), whereabouts(worst, unit)));
        let (most, half, nine_tenths) = (most.unwrap_or_default(), unit.show(half), unit.show(nine_tenths));
        format!("material left near the cuts: half is within {half:.3}, and nine tenths within {nine_tenths:.3}{most}")
    });
    let uncut = left.unreached.first().map(|example| {
        format!(
            "not cut: {} of the model besides its underside, as {}",
            unit.show_power(left.unreached_area, 2, 1),
            whereabouts(example, unit)
        )
    });
    cut.into_iter().chain(uncut).collect()
}

fn whereabouts(Leftover { place, face, source, .. }: &Leftover, unit: LengthUnit) -> String {
    let face = face.map(|face| format!(" on face {}", face + 1)).unwrap_or_default();
    let maker = source.operation().map(|operation| format!(", after operation {operation}"));
    let maker = maker.or(source.line().map(|line| format!(", near line {line}"))).unwrap_or_default();
    let [x, y, z] = [0, 1, 2].map(|axis| unit.bare(place[axis], 2));
    format!("at X{x} Y{y} Z{z}{face}{maker}")
}
