use nalgebra::SVector;

/// The distance from a point to the straight piece between two others, which may coincide.
pub fn off_chord<const N: usize>(
    point: &SVector<f64, N>,
    from: &SVector<f64, N>,
    to: &SVector<f64, N>,
) -> f64 {
    way_from_chord(point, from, to).norm()
}

/// The way to a point from the nearest one of that piece.
pub fn way_from_chord<const N: usize>(
    point: &SVector<f64, N>,
    from: &SVector<f64, N>,
    to: &SVector<f64, N>,
) -> SVector<f64, N> {
    let (chord, offset) = (to - from, point - from);
    let share = (offset.dot(&chord) / chord.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    offset - chord * share
}

/// The length from the start of a chain to each of its pieces, and then to its end.
pub fn running_lengths(pieces: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut lengths = vec![0.0];
    pieces.into_iter().for_each(|piece| lengths.push(lengths[lengths.len() - 1] + piece));
    lengths
}
