//! Motion of one joint as stretches of constant jerk, evaluated in closed form.

use dmac_config::Joint;

/// Position, velocity and acceleration.
pub(crate) type State = [f64; 3];

pub(crate) struct Profile {
    limits: [f64; 3],
    /// Each stretch's start time, start state and jerk.
    stretches: Vec<(f64, State, f64)>,
    pub(crate) seconds: f64,
    end: State,
}

impl Profile {
    pub(crate) fn new(joint: &Joint) -> Self {
        let limits = [joint.max_velocity, joint.max_acceleration, joint.max_jerk];
        Self { limits, stretches: Vec::new(), seconds: 0.0, end: [joint.home, 0.0, 0.0] }
    }

    /// The fastest S-curve to this share of the top velocity.
    pub(crate) fn reach(&mut self, share: f64) -> &mut Self {
        let [max_velocity, max_acceleration, jerk] = self.limits;
        let change = share * max_velocity - self.end[1];
        if change != 0.0 {
            let peak = max_acceleration.min((change.abs() * jerk).sqrt());
            self.stretch(peak / jerk, jerk.copysign(change));
            self.stretch((change.abs() / peak - peak / jerk).max(0.0), 0.0);
            self.stretch(peak / jerk, -jerk.copysign(change));
            self.end = [self.end[0], share * max_velocity, 0.0];
        }
        self
    }

    pub(crate) fn keep(&mut self, seconds: f64) -> &mut Self {
        self.stretch(seconds, 0.0);
        self
    }

    pub(crate) fn at(&self, time: f64) -> State {
        if time >= self.seconds {
            return self.end;
        }
        let (start, state, jerk) = self.stretches[self.stretches.partition_point(|s| s.0 <= time) - 1];
        after(state, jerk, time - start)
    }

    fn stretch(&mut self, seconds: f64, jerk: f64) {
        self.stretches.push((self.seconds, self.end, jerk));
        self.end = after(self.end, jerk, seconds);
        self.seconds += seconds;
    }
}

fn after([position, velocity, acceleration]: State, jerk: f64, t: f64) -> State {
    [
        position + t * (velocity + t * (acceleration / 2.0 + t * jerk / 6.0)),
        velocity + t * (acceleration + t * jerk / 2.0),
        acceleration + t * jerk,
    ]
}
