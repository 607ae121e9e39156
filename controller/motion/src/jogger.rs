//! Gives the servo thread its set points along a rail or a route. Nothing here allocates or panics.

use dmac_config::Machine;
use dmac_servo::SetPoint;

use crate::route::{STRETCHES, Stretch};
use crate::smoothing::Smoothing;
use crate::{Profile, Rail, Route};

#[derive(Clone, Debug)]
pub struct Jogger {
    cycle_seconds: f64,
    stretch: Stretch,
    profile: Profile,
    smoothing: Option<Smoothing>,
    /// The motion is braking for a touch, which cannot wait for the smoothing.
    stops_short: bool,
    /// The stretches yet to begin. `None` in a jog.
    route: Option<std::array::IntoIter<Stretch, STRETCHES>>,
    feed_share: f64,
    rapid_share: f64,
}

impl Jogger {
    /// Makes a jogger that rests at home until it is given a rail or a route.
    pub fn new(machine: &Machine) -> Self {
        let rail = Rail::between(machine, &machine.home(), &machine.home());
        let cycle_seconds = machine.cycle_seconds();
        Self {
            cycle_seconds,
            stretch: Stretch { rail, from: 0.0, to: 0.0, feed: None },
            profile: Profile::new(0.0, rail.pace, cycle_seconds),
            smoothing: Smoothing::new(machine),
            stops_short: false,
            route: None,
            feed_share: 1.0,
            rapid_share: 1.0,
        }
    }

    /// Scales routes, with 1 for 100 %. At 0 a route stands still, but is not over.
    pub fn set_overrides(&mut self, feed_share: f64, rapid_share: f64) {
        (self.feed_share, self.rapid_share) = (feed_share, rapid_share);
    }

    /// Rests at the rail's origin, ready to be aimed. Changes nothing and gives `false` while it is moving.
    pub fn start(&mut self, rail: Rail) -> bool {
        let resting = !self.is_moving();
        if resting {
            self.route = None;
            self.begin(Stretch { rail, from: 0.0, to: 0.0, feed: None });
        }
        resting
    }

    /// Heads for this offset from the rail's origin, or for the bound on the way to it. A route takes no aim.
    pub fn aim(&mut self, offset: f64) {
        let [low, high] = self.stretch.rail.bounds();
        if self.route.is_none() {
            self.profile.aim(if offset.is_nan() { offset } else { offset.max(low).min(high) });
        }
    }

    /// The offset of the last set point from the rail's origin, before any smoothing.
    pub fn offset(&self) -> f64 {
        self.profile.motion().position
    }

    /// The offset at which the motion will rest. Steps that are added to this do not pile up beyond a bound.
    pub fn target(&self) -> f64 {
        self.profile.target()
    }

    /// Sets out from the route's origin. Changes nothing and gives `false` while it is moving.
    pub fn follow(&mut self, route: Route) -> bool {
        let resting = self.start(route.stretches[0].rail);
        if resting {
            self.route = Some(route.stretches.into_iter());
            self.go_on();
        }
        resting
    }

    /// Brakes on the rail, and drops the rest of a route.
    pub fn stop(&mut self) {
        self.profile.stop();
        if let Some(stretches) = &mut self.route {
            stretches.for_each(drop);
        }
    }

    /// Brakes as hard as the limits allow, even though the machine will ring.
    pub fn stop_short(&mut self) {
        self.stop();
        if let Some(now) =
            self.smoothing.as_mut().filter(|smoothing| smoothing.is_busy()).map(Smoothing::cut_short)
        {
            self.profile = Profile::under_way(now, now.position, self.stretch.rail.pace, self.cycle_seconds);
            self.profile.stop();
            self.stops_short = true;
        }
    }

    /// Ends the motion with no braking, for a caller that has not used the set points since it was at rest.
    pub fn cancel(&mut self) {
        self.route = None;
        self.begin(Stretch { from: 0.0, to: 0.0, ..self.stretch });
    }

    pub fn is_moving(&self) -> bool {
        self.profile.is_moving() || self.smoothing.as_ref().is_some_and(Smoothing::is_busy)
    }

    pub fn advance(&mut self) -> SetPoint {
        if self.route.is_some() {
            self.profile.set_speed(self.stretch.speed(self.feed_share, self.rapid_share));
        }
        let (before, motion) = (self.offset(), self.profile.advance());
        let point = self.stretch.rail.set_point(match &mut self.smoothing {
            Some(smoothing) if !self.stops_short => smoothing.take(before, motion),
            _ => motion,
        });
        self.go_on();
        point
    }

    /// Begins the next stretch of a route that leads anywhere, once the last is over.
    fn go_on(&mut self) {
        if let (false, Some(stretches)) = (self.is_moving(), &mut self.route)
            && let Some(stretch) = stretches.find(|stretch| stretch.from != stretch.to)
        {
            self.begin(stretch);
        }
    }

    fn begin(&mut self, stretch: Stretch) {
        self.smoothing.iter_mut().for_each(|smoothing| _ = smoothing.cut_short());
        (self.stretch, self.stops_short) = (stretch, false);
        self.profile = Profile::new(stretch.from, stretch.rail.pace, self.cycle_seconds);
        self.profile.aim(stretch.to);
    }
}
