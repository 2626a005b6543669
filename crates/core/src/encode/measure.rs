//! The first pass: the size of every message, a column at a time.

use super::column::{Column, Frame, Values};
use super::tiles::{self, Heads, Tile, with_heads};
use crate::simd::{Isa, lanes_mut};

impl Column {
    /// Adds what the column writes in each slot to `sizes`.
    pub fn measure(&mut self, isa: impl Isa, sizes: &mut [u32]) {
        match &mut self.values {
            Values::Messages(fields, bodies) => {
                *bodies = vec![0; self.len];
                fields.iter_mut().for_each(|field| field.measure(isa, bodies));
            }
            Values::List(offsets, items, sums) => {
                *sums = vec![0; items.len + 1];
                items.measure(isa, &mut sums[1..]);
                isa.enable(
                    #[inline(always)]
                    || {
                        isa.running_sum(sums);
                        for (size, list) in sizes.iter_mut().zip(offsets.windows(2)) {
                            *size += sums[list[1] as usize] - sums[list[0] as usize];
                        }
                    },
                );
            }
            _ => {}
        }
        let tags = self.tag.size + if let Frame::Group { end } = self.frame { end.size } else { 0 };
        with_heads!(self, |heads| isa.enable(
            #[inline(always)]
            || tiles::for_each(
                &self.written,
                0..self.len,
                &mut Adder { isa, heads, tags, keeps_zero: !self.omits_zero, sizes }
            )
        ));
    }
}

struct Adder<'a, I, H> {
    isa: I,
    heads: H,
    tags: u32,
    keeps_zero: bool,
    sizes: &'a mut [u32],
}

impl<I: Isa, H: Heads> Tile for Adder<'_, I, H> {
    #[inline(always)]
    fn visit<const N: usize>(&mut self, first: usize, written: u64) {
        let (heads, sizes) = (self.heads.at::<N>(first), lanes_mut::<_, N>(self.sizes, first));
        let is_short = H::FIXED.is_none() && N > 1 && tiles::are_short::<H, N>(heads);
        let own: [u32; N] = if is_short { [1; N] } else { H::sizes(self.isa, heads) };
        for at in 0..N {
            let size = self.tags + own[at] + if H::IS_LENGTH { heads[at] as u32 } else { 0 };
            sizes[at] += if tiles::is_written(written, at, heads[at], self.keeps_zero) { size } else { 0 };
        }
    }
}
