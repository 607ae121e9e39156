/// Units of length, each with its size in millimetres.
pub const UNITS: [(&str, f64); 6] =
    [("mm", 1.0), ("cm", 10.0), ("m", 1000.0), ("um", 0.001), ("inch", 25.4), ("foot", 304.8)];

/// The size in millimetres of the unit with this name, or what to write instead.
pub fn unit_named(name: &str) -> Result<f64, String> {
    let lower = name.trim().to_lowercase().replace("meter", "metre");
    let short = match lower.strip_suffix('s').unwrap_or(&lower) {
        "millimetre" => "mm",
        "centimetre" => "cm",
        "metre" => "m",
        "micrometre" | "micron" | "µm" => "um",
        "in" | "inche" => "inch",
        "ft" | "feet" => "foot",
        _ => &lower,
    };
    let unit = UNITS.iter().find(|(known, _)| *known == short).map(|&(_, size)| size);
    unit.ok_or_else(|| {
        format!("\"{name}\" is no known unit; use one of {}", UNITS.map(|(known, _)| known).join(", "))
    })
}
