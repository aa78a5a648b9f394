//! Matrix products, which are most of the trainer's work.
//!
//! These matrices fit the cache, and at that size this kernel is much faster than ndarray's.

use fearless_simd::{Level, dispatch, prelude::*};
use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, s};

/// Rows of the result that are held in registers together.
const ROWS: usize = 6;

/// `dot`, by [`add_product`].
pub trait Product {
    fn times(&self, other: &ArrayRef2<f32>) -> Array2<f32>;
}

impl Product for ArrayRef2<f32> {
    fn times(&self, other: &ArrayRef2<f32>) -> Array2<f32> {
        let mut product = Array2::zeros((self.nrows(), other.ncols()));
        add_product(self.view(), other.view(), product.view_mut());
        product
    }
}

/// `sum += a·b`, where `a` is contiguous in either order and `sum` is in rows.
pub fn add_product(a: ArrayView2<f32>, b: ArrayView2<f32>, sum: ArrayViewMut2<f32>) {
    assert_eq!(
        (a.nrows(), a.ncols(), b.ncols()),
        (sum.nrows(), b.nrows(), sum.ncols())
    );
    dispatch!(Level::new(), simd => add_with(simd, a, b, sum));
}

#[inline(always)]
fn add_with<S: Simd>(simd: S, a: ArrayView2<f32>, b: ArrayView2<f32>, sum: ArrayViewMut2<f32>) {
    // Only AVX-512 has the registers for four vectors in each row.
    if S::f32s::LEN == 16 {
        add_panels::<S, 4>(simd, a, b, sum)
    } else {
        add_panels::<S, 2>(simd, a, b, sum)
    }
}

#[inline(always)]
fn add_panels<S: Simd, const VECTORS: usize>(
    simd: S,
    a: ArrayView2<f32>,
    b: ArrayView2<f32>,
    mut sum: ArrayViewMut2<f32>,
) {
    let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
    let values = a
        .as_slice_memory_order()
        .expect("the left factor is contiguous");
    let (down, across) = (a.strides()[0] as usize, a.strides()[1] as usize);
    let mut panel = vec![[zero; VECTORS]; b.nrows()];
    for left in (0..b.ncols()).step_by(VECTORS * lanes) {
        let columns = left..b.ncols().min(left + VECTORS * lanes);
        pack::<S, VECTORS>(b.slice(s![.., columns.clone()]), &mut panel);
        for top in (0..a.nrows()).step_by(ROWS) {
            let starts: [usize; ROWS] =
                std::array::from_fn(|row| (top + row).min(a.nrows() - 1) * down);
            let mut tile = [[zero; VECTORS]; ROWS];
            for (inner, vectors) in panel.iter().enumerate() {
                for (totals, start) in tile.iter_mut().zip(starts) {
                    let factor = values[start + inner * across];
                    for (total, vector) in totals.iter_mut().zip(vectors) {
                        *total = vector.mul_add(factor, *total);
                    }
                }
            }
            for (row, totals) in (top..a.nrows()).zip(tile) {
                let row = sum.row_mut(row).into_slice().expect("the sum is in rows");
                for (sums, total) in row[columns.clone()].chunks_mut(lanes).zip(totals) {
                    if sums.len() == lanes {
                        (total + S::f32s::from_slice(simd, sums)).store_slice(sums);
                    } else {
                        sums.iter_mut()
                            .zip(total.as_slice())
                            .for_each(|(sum, value)| *sum += value);
                    }
                }
            }
        }
    }
}

/// Copies a few columns into vectors, a row at a time.
#[inline(always)]
fn pack<S: Simd, const VECTORS: usize>(columns: ArrayView2<f32>, panel: &mut [[S::f32s; VECTORS]]) {
    let lanes = S::f32s::LEN;
    for (vectors, row) in panel.iter_mut().zip(columns.rows()) {
        if let Some(row) = row.as_slice().filter(|row| row.len() == VECTORS * lanes) {
            for (vector, values) in vectors.iter_mut().zip(row.chunks_exact(lanes)) {
                vector.as_mut_slice().copy_from_slice(values);
            }
        } else {
            for column in 0..row.len() {
                vectors[column / lanes].as_mut_slice()[column % lanes] = row[column];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_of_any_shape_and_order_agree_with_ndarray() {
        let matrix = |rows, columns| {
            Array2::from_shape_fn((rows, columns), |(row, column)| {
                ((row * 131 + column) as f32).sin()
            })
        };
        for (rows, inner, columns) in [(1, 1, 1), (13, 7, 150), (6, 70, 64), (1, 40, 3)] {
            let (a, b) = (matrix(rows, inner), matrix(inner, columns));
            for (a, b) in [(a.view(), b.view()), (b.t(), a.t())] {
                assert!(
                    (a.times(&b) - a.dot(&b))
                        .iter()
                        .all(|error| error.abs() < 1e-4)
                );
            }
        }
    }
}
