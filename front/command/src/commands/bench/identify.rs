use clap::Args;
use dmac_commissioning::{Estimate, Fit, Identify, Suggestion, Window};
use dmac_config::Mode;
use dmac_job::Result;
use dmac_plots::bench::draw_fit;

use super::files::{Table, column};
use super::trial::{Trial, TrialArguments};
use super::{failure, row, tell_of_resonances};
use crate::terminal::{print, tell};

/// Below this share of the torque's variance, the joint is not the rigid load that the model takes it for.
const WELL_EXPLAINED: f64 = 0.95;

#[derive(Args)]
pub(super) struct Arguments {
    /// The joint to move
    #[arg(long, value_name = "NAME")]
    joint: String,
    /// How much of the joint's velocity, acceleration and jerk limits to use
    #[arg(long, value_name = "PERCENT", default_value_t = 25, value_parser = clap::value_parser!(u8).range(1..=100))]
    effort: u8,
    #[command(flatten)]
    trial: TrialArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let trial = Trial::prepare(&arguments.trial)?;
    let (machine, joint, effort) =
        (&trial.machine, trial.joint(&arguments.joint)?, f64::from(arguments.effort) / 100.0);
    let (test, record) = trial.run(|room| Identify::plan(room, joint, effort), |test| &test.plan)?;
    let fit = test.analyse(&record).map_err(failure)?;

    let (name, actuator) = (&machine.joints[joint].name, &machine.joints[joint].actuator);
    let told = &actuator.mechanics;
    let found = [
        ("Inertia", Some(fit.inertia), "kg m²", told.inertia),
        ("Coulomb friction", Some(fit.coulomb_friction), "N m", told.coulomb_friction),
        ("Viscous friction", Some(fit.viscous_friction), "N m s/rad", told.viscous_friction),
        ("Weight", Some(fit.gravity_torque), "N m", told.gravity_torque),
        ("Current lag", fit.current_lag_seconds, "s", told.current_lag_seconds),
    ];
    for (label, estimate, unit, told) in found {
        let Some(Estimate { value, standard_error }) = estimate else { continue };
        let estimate = format!("{value:.3e} ± {standard_error:.1e} {unit}");
        let before =
            if actuator.mechanics_are_given { format!("the file has {told:.3e}") } else { String::new() };
        row(label, format!("{estimate:32}{before}").trim_end());
    }
    let (explained, residual) = (100.0 * fit.explained, fit.residual);
    let motion = if fit.resonances.is_empty() { "" } else { " in slow strokes" };
    row(
        "Fit",
        format_args!(
            "explains {explained:.2} % of the torque's variance{motion}, and leaves {residual:.1e} N m rms"
        ),
    );
    tell_of_resonances(name, &fit.resonances);
    if fit.explained < WELL_EXPLAINED {
        tell("warning", "the fit is poor; look at the plot for binding, play or resonance before you use it");
    }

    if machine.drives.mode == Mode::Velocity && machine.drives.is_real(joint) {
        let message = "in velocity mode the inertia is right only if the drive smooths its set point or its \
                       reported torque over a cycle; if in doubt, test again in another mode";
        tell("note", message);
    }

    let title = trial.title(&format!("mechanics of {name}"));
    let written = trial.files.write(|| table(&fit), || draw_fit(&title, &fit));
    let suggestion = Suggestion::new(machine, joint, &fit);
    print(format_args!(
        "\n# In place of this table of joint {name}. `dmac bench tune` finds its gains.\n{}",
        suggestion.toml().trim()
    ));
    suggestion.warning.into_iter().for_each(|warning| tell("warning", warning));
    written
}

fn table(fit: &Fit) -> Table {
    let of = |heading, value: fn(&Window) -> f64| column(heading, fit.windows.iter().map(value));
    vec![
        of("t", |window| window.seconds),
        of("velocity", |window| window.velocity),
        of("acceleration", |window| window.acceleration),
        of("torque", |window| window.torque),
        of("fitted_torque", |window| window.fitted_torque),
    ]
}
