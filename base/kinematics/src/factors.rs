//! Gaussian elimination on six equations. `nalgebra`'s general one took a third of a hexapod's planning.

const SIZE: usize = 6;

/// A matrix as its triangular factors, with the pivots inverted. A singular one solves to NaN.
#[derive(Default)]
pub(crate) struct Factors {
    rows: [[f64; SIZE]; SIZE],
    /// Which of the matrix's rows each of these was.
    order: [usize; SIZE],
}

impl Factors {
    #[inline]
    pub(crate) fn factor(&mut self, rows: [[f64; SIZE]; SIZE]) {
        (self.rows, self.order) = (rows, std::array::from_fn(|row| row));
        self.eliminate::<0>();
        self.eliminate::<1>();
        self.eliminate::<2>();
        self.eliminate::<3>();
        self.eliminate::<4>();
        self.eliminate::<5>();
    }

    /// With the column a constant, the compiler unrolls every loop.
    #[inline]
    fn eliminate<const COLUMN: usize>(&mut self) {
        let size = |row: usize| self.rows[row][COLUMN].abs();
        let largest =
            (COLUMN..SIZE).fold(COLUMN, |best, row| if size(row) > size(best) { row } else { best });
        self.rows.swap(COLUMN, largest);
        self.order.swap(COLUMN, largest);
        self.rows[COLUMN][COLUMN] = self.rows[COLUMN][COLUMN].recip();
        let pivot = self.rows[COLUMN];
        for row in &mut self.rows[COLUMN + 1..] {
            row[COLUMN] *= pivot[COLUMN];
            (COLUMN + 1..SIZE).for_each(|column| row[column] -= row[COLUMN] * pivot[column]);
        }
    }

    #[inline]
    pub(crate) fn solve(&self, right: &[f64; SIZE]) -> [f64; SIZE] {
        let mut x = self.order.map(|row| right[row]);
        for row in 0..SIZE {
            x[row] = (0..row).fold(x[row], |rest, column| rest - self.rows[row][column] * x[column]);
        }
        for row in (0..SIZE).rev() {
            let rest =
                (row + 1..SIZE).rev().fold(x[row], |rest, column| rest - self.rows[row][column] * x[column]);
            x[row] = rest * self.rows[row][row];
        }
        x
    }
}
