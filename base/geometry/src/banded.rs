//! Symmetric positive definite band matrices, solved in time linear in their size.

use std::ops::{Mul, SubAssign};

/// A band matrix, in which `rows[i][k]` is the entry in row `i`, column `i + k`.
#[derive(Default)]
pub struct Banded<const WIDTH: usize> {
    pub rows: Vec<[f64; WIDTH]>,
}

impl<const WIDTH: usize> Banded<WIDTH> {
    /// Makes this a zero matrix. The spare rows past `size` save the loops their edge cases.
    pub fn reset(&mut self, size: usize) {
        self.rows.clear();
        self.rows.resize(size + WIDTH - 1, [0.0; WIDTH]);
    }

    /// Cuts an unknown loose from the others, so that a zero on its right-hand side keeps it at zero.
    pub fn pin(&mut self, index: usize) {
        self.rows[index] = [0.0; WIDTH];
        self.rows[index][0] = 1.0;
        for offset in 1..WIDTH.min(index + 1) {
            self.rows[index - offset][offset] = 0.0;
        }
    }

    /// Replaces the matrix by `L D L'`, with the inverse of `D` on the diagonal.
    pub fn factor(&mut self) {
        for index in 0..=self.rows.len() - WIDTH {
            let rows = &mut self.rows[index..index + WIDTH];
            let pivot = rows[0];
            rows[0][0] = 1.0 / pivot[0];
            for offset in 1..WIDTH {
                let multiplier = pivot[offset] * rows[0][0];
                rows[0][offset] = multiplier;
                for column in offset..WIDTH {
                    rows[offset][column - offset] -= multiplier * pivot[column];
                }
            }
        }
    }

    /// Solves in place, after [`factor`](Self::factor). `values` has the spare rows too, holding zero.
    pub fn solve<T: Copy + SubAssign + Mul<f64, Output = T>>(&self, values: &mut [T]) {
        let rows = &self.rows[..=self.rows.len() - WIDTH];
        for (index, row) in rows.iter().enumerate() {
            let values = &mut values[index..index + WIDTH];
            let known = values[0];
            for offset in 1..WIDTH {
                values[offset] -= known * row[offset];
            }
        }
        for (index, row) in rows.iter().enumerate().rev() {
            let values = &mut values[index..index + WIDTH];
            let mut value = values[0] * row[0];
            for offset in (1..WIDTH).rev() {
                value -= values[offset] * row[offset];
            }
            values[0] = value;
        }
    }
}
