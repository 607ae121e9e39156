//! Whatever comes down the cable, the chain neither panics nor hangs, and can be set up again.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Disturbance;

const REGISTERS: [u32; 20] = [
    0x0010, 0x0120, 0x0400, 0x0420, 0x0502, 0x0600, 0x0610, 0x0800, 0x0808, 0x0810, 0x0818, 0x0900, 0x0910,
    0x0920, 0x0981, 0x0990, 0x09A0, 0x1000, 0x2FF8, 0xFFF0,
];

/// Rich in the bytes that make extreme numbers.
fn bytes(random: &mut ChaCha8Rng, count: usize) -> Vec<u8> {
    let byte =
        |_| [random.random(), random.random(), 0, 0, 1, 3, 0x7F, 0x80, 0xFF][random.random_range(0..9)];
    (0..count).map(byte).collect()
}

fn garbage(random: &mut ChaCha8Rng) -> Vec<u8> {
    let length = *[0, 1, 2, 4, 8, 16, 36, 128, 1400].choose(random).unwrap();
    let data = bytes(random, length);
    let mut frame = match random.random_range(0..10) {
        0 => return data,
        1 => frame(random.random(), random.random(), &data),
        2..=4 => frame(LRW, random.random_range(0..2), &data),
        _ => frame(
            random.random_range(1..15),
            (REGISTERS.choose(random).unwrap() + random.random_range(0..2)) << 16,
            &data,
        ),
    };
    match random.random_range(0..10) {
        0 => frame.truncate(random.random_range(0..frame.len())),
        1 => frame[random.random_range(12..26)] = random.random(),
        _ => {}
    }
    frame
}

#[test]
fn garbage_frames_do_no_lasting_harm() {
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let options = Options { clock_32_bit: random.random(), ..Options::default() };
        let mut master = Master::new(&Machine::preset("mill").unwrap(), options).pre_op().op().enabled();
        for _ in 0..300 {
            master.wait(random.random_range(0..MS / 2));
            master.cable.receive(garbage(&mut random), master.now);
            master.cable.take_reply(master.now);
        }
        master.cable.disturb(Disturbance::PowerCycle { device: 0 });
        master.wait(200 * MS);
        assert_eq!(master.pre_op().upload(0x1000, 0), Ok(0x0002_0192), "seed {seed}");
    }
}

#[test]
fn garbage_in_the_mailbox_and_the_set_points_leaves_the_joint_a_number() {
    let indices = [
        0x1008_u16, 0x1018, 0x10F1, 0x1600, 0x1601, 0x1A00, 0x1C12, 0x1C13, 0x605A, 0x6065, 0x6085, 0x6098,
        0x6099, 0x609A, 0x60B0,
    ];
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut master = Master::mill().pre_op();
        if seed % 2 == 0 {
            master = master.op().enabled();
        }
        for _ in 0..300 {
            let length = random.random_range(0..24);
            let command = *[0x20, 0x21, 0x22, 0x23, 0x2B, 0x2F, 0x31, 0x40, 0x50, random.random()]
                .choose(&mut random)
                .unwrap();
            let [low, high] = indices.choose(&mut random).unwrap().to_le_bytes();
            let body =
                [&[0, 0x20, command, low, high, random.random_range(0..3)][..], &bytes(&mut random, length)]
                    .concat();
            master.post(&body[random.random_range(0..20) / 19..]);
            while master.take_mail().is_some() {}
            master.control =
                *[0xF, 0xF, 0xF, 0x1F, 0x1F, 6, 0x80, random.random()].choose(&mut random).unwrap();
            (master.mode, master.probe) = (random.random_range(5..12), random.random());
            (master.velocity, master.torque) = (random.random(), random.random());
            master.target = master
                .drive()
                .raw_position
                .wrapping_add(random.random::<i32>() >> random.random_range(0..32));
            master.run(2);
        }
        assert!(master.joint(0).abs() < 400.0, "seed {seed}: {}", master.joint(0));
    }
}
