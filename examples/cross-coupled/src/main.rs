//! A cross-coupled contour controller, after Koren (1980).
//!
//! A tool that trails along its path still cuts the right shape. So on top of each joint's own loop, this law works
//! hard against the part of the error that lies across the path.
//!
//! With no argument it compares itself with the built-in law on a virtual clock. With a name it runs in real time
//! until Enter is pressed, and `dmac run JOB --attach NAME` gives it work.

use dmac::controller::{Builder, ControlLaw, MotorState, PidLaw};
use dmac::{Error, Task};

const MACHINE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/machine.toml");
const CIRCLE: &str = "G21 G1 Y10 F6000\nG2 X0 Y10 I20 J0\nG1 Y20\nY21 F100";
/// The velocity for each unit of contour error, per second.
const CONTOUR_GAIN: f64 = 100.0;
/// Below this speed, in mm/s, the path has no clear direction, and all of the error counts.
const CRAWL: f64 = 0.01;

struct CrossCoupled {
    joints: PidLaw,
}

impl ControlLaw for CrossCoupled {
    fn control(&mut self, motors: &[MotorState], efforts: &mut [f64]) {
        self.joints.control(motors, efforts);
        let speed_squared: f64 = motors.iter().map(|motor| motor.command.velocity.powi(2)).sum();
        let along: f64 = motors.iter().map(|motor| motor.error * motor.command.velocity).sum();
        let seconds_behind = along / (speed_squared + CRAWL * CRAWL);
        for (motor, effort) in motors.iter().zip(efforts) {
            *effort += CONTOUR_GAIN * (motor.error - seconds_behind * motor.command.velocity);
        }
    }
}

fn cross_coupled() -> Result<Builder, Error> {
    let builder = Builder::new(MACHINE)?;
    let joints = PidLaw::new(builder.machine());
    Ok(builder.law(CrossCoupled { joints }))
}

fn contour_error(builder: Builder) -> Result<f64, Error> {
    Ok(builder.simulate(&Task::typed(CIRCLE))?.tool_error().unwrap_or(f64::NAN))
}

fn main() -> Result<(), Error> {
    let Some(name) = std::env::args().nth(1) else {
        let (built_in, coupled) = (contour_error(Builder::new(MACHINE)?)?, contour_error(cross_coupled()?)?);
        println!(
            "The tool leaves the circle by {built_in:.4} mm under PID, and by {coupled:.4} mm when cross-coupled."
        );
        return Ok(());
    };
    let mut controller = cross_coupled()?.start(&name)?;
    controller.missing().iter().for_each(|lack| eprintln!("warning: {lack}"));
    println!("The controller `{name}` is running. Press Enter to shut it down.");
    _ = std::io::stdin().lines().next();
    controller.shut_down()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_more_than_halves_the_contour_error() -> Result<(), Error> {
        assert!(contour_error(cross_coupled()?)? < 0.5 * contour_error(Builder::new(MACHINE)?)?);
        Ok(())
    }

    #[test]
    fn a_client_runs_a_job_on_it_in_real_time() -> Result<(), Error> {
        let name = format!("cross-coupled-{}", std::process::id());
        let mut controller = cross_coupled()?.start(&name)?;
        let client = dmac::Client::attach(&name)?;
        client.start(&Task::typed("G21 G1 X3 Y4 F3000"))?.wait()?;
        assert_eq!(client.status()?.position()[..2], [3.0, 4.0]);
        controller.shut_down()
    }
}
