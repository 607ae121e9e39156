//! Takes samples off the servo thread, to the controller's trace, the client and the alarm recordings.

use std::thread;
use std::time::Duration;

use dmac_protocol::{Sample, SampleWriter};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::Trace;
use crate::alarm_recorder::AlarmRecorder;

/// How many cycles the disk may stall before rows are lost.
const BUFFERED_SAMPLES: usize = 1 << 13;
const NAP: Duration = Duration::from_millis(10);

pub(crate) struct Recorder {
    samples: Consumer<Sample>,
    client: SampleWriter,
    trace: Option<Trace>,
    alarms: Option<AlarmRecorder>,
}

impl Recorder {
    pub(crate) fn new(
        client: SampleWriter,
        trace: Option<Trace>,
        alarms: Option<AlarmRecorder>,
    ) -> (Self, Producer<Sample>) {
        let (mut producer, mut samples) = RingBuffer::new(BUFFERED_SAMPLES);
        // Touches every page now, in case memory cannot be locked.
        while producer.push(Sample::default()).is_ok() {}
        while samples.pop().is_ok() {}
        (Self { samples, client, trace, alarms }, producer)
    }

    /// Runs until the producer has been dropped, and gives back the trace.
    pub(crate) fn run(mut self) -> Option<Trace> {
        loop {
            let is_last_round = self.samples.is_abandoned();
            // Pairs with the release in the drop of the producer's `Arc`, which `is_abandoned` does not promise.
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            while let Ok(sample) = self.samples.pop() {
                if sample.job.is_some() {
                    self.client.offer(&sample);
                }
                self.trace.iter_mut().for_each(|trace| trace.record(&sample, None));
                self.alarms.iter_mut().for_each(|alarms| alarms.record(sample));
            }
            self.alarms.iter_mut().for_each(|alarms| alarms.look(is_last_round));
            self.trace.iter_mut().for_each(Trace::flush);
            if is_last_round {
                return self.trace;
            }
            thread::sleep(NAP);
        }
    }
}
