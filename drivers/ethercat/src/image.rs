//! Where each object lies in the process data.

use dmac_config::{Bus, Object, Pdo};

/// Up to 32 bits of the inputs or of the outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    first_bit: usize,
    bits: u32,
}

impl Field {
    pub(crate) fn new(first_bit: usize, bits: u8) -> Self {
        Self { first_bit, bits: u32::from(bits).clamp(1, 32) }
    }

    pub(crate) fn bit(self, bit: u8) -> Self {
        Self::new(self.first_bit + usize::from(bit), 1)
    }

    pub(crate) fn get(self, image: &[u8]) -> u32 {
        let bytes = image.iter().skip(self.first_bit / 8).take(5);
        let window = bytes.rev().fold(0, |window, &byte| window << 8 | u64::from(byte));
        (window >> (self.first_bit % 8) & self.mask()) as u32
    }

    pub(crate) fn get_signed(self, image: &[u8]) -> i32 {
        self.signed(self.get(image))
    }

    /// What these low bits mean in two's complement of the field's width.
    pub(crate) fn signed(self, value: u32) -> i32 {
        (value << (32 - self.bits)) as i32 >> (32 - self.bits)
    }

    pub(crate) fn set(self, image: &mut [u8], value: u32) {
        let shift = self.first_bit % 8;
        let (mask, value) = (self.mask() << shift, (u64::from(value) & self.mask()) << shift);
        for (index, byte) in image.iter_mut().skip(self.first_bit / 8).take(5).enumerate() {
            *byte = *byte & !((mask >> (8 * index)) as u8) | (value >> (8 * index)) as u8;
        }
    }

    /// Writes a rounded number, clamped so that one too large for the field cannot wrap round to the other direction.
    pub(crate) fn set_number(self, image: &mut [u8], number: f64) {
        let most = (self.mask() / 2) as f64;
        self.set(image, number.round().clamp(-most, most) as i32 as u32);
    }

    fn mask(self) -> u64 {
        (1 << self.bits) - 1
    }
}

/// The layout of the input and output images. In each, devices follow in whole bytes.
#[derive(Clone, Copy)]
pub(crate) struct Layout<'a>(pub(crate) &'a Bus);

impl Layout<'_> {
    /// The bytes of inputs and of outputs that each device has.
    pub(crate) fn sizes(self) -> impl Iterator<Item = [usize; 2]> {
        let profiles = self.0.devices.iter().map(|device| &device.profile);
        profiles.map(|profile| [&profile.inputs, &profile.outputs].map(|pdos| Pdo::bits_of(pdos).div_ceil(8)))
    }

    pub(crate) fn total(self) -> [usize; 2] {
        self.before(usize::MAX)
    }

    pub(crate) fn input(self, device: usize, index: u16, sub: u8) -> Option<Field> {
        field(self.before(device)[0], self.0.devices[device].profile.input(index, sub)?)
    }

    pub(crate) fn output(self, device: usize, index: u16, sub: u8) -> Option<Field> {
        field(self.before(device)[1], self.0.devices[device].profile.output(index, sub)?)
    }

    /// Gives where a device's inputs and outputs lie on the bus, on which all outputs follow all inputs.
    pub(crate) fn addresses(self, device: usize) -> [usize; 2] {
        let [inputs, outputs] = self.before(device);
        [inputs, self.total()[0] + outputs]
    }

    fn before(self, device: usize) -> [usize; 2] {
        self.sizes().take(device).fold([0, 0], |sum, size| [sum[0] + size[0], sum[1] + size[1]])
    }
}

fn field(first_byte: usize, (object, bit): (Object, usize)) -> Option<Field> {
    (object.bits <= 32).then(|| Field::new(8 * first_byte + bit, object.bits))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_field_is_its_own_bits_and_no_others() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let (first, bits) = (random.random_range(0..=96), random.random_range(1..=32));
            let (before, value): (u128, u32) = random.random();
            let (field, mut image) = (Field::new(first, bits), before.to_le_bytes());
            field.set(&mut image, value);
            let mask = (1_u128 << bits) - 1;
            let kept = u128::from(value) & mask;
            assert_eq!(u128::from_le_bytes(image), before & !(mask << first) | kept << first);
            assert_eq!(u128::from(field.get(&image)), kept);
        }
    }

    #[test]
    fn a_number_saturates_and_keeps_its_sign() {
        let (field, mut image) = (Field::new(3, 16), [0; 3]);
        for (number, expected) in [(-2.6, -3), (40_000.0, 32767), (-1e12, -32767), (f64::NAN, 0)] {
            field.set_number(&mut image, number);
            assert_eq!(field.get_signed(&image), expected);
        }
    }
}
