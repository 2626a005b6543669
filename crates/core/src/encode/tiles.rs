//! The shape of the encoder's loops. Slots are taken [`LANES`] at a time, with plain arithmetic on arrays that the
//! compiler turns into vector instructions. Where few are written, they are taken one at a time by the same code.

use std::ops::Range;

use arrow_buffer::bit_chunk_iterator::BitChunks;

use super::slots::Mask;
use crate::simd::{Integer, Isa, lanes};
use crate::wire::varint;

const LANES: usize = 16;

/// Of 64 slots, how many must be written for it to pay to work on all of them.
const DENSE: u32 = 24;

pub trait Tile {
    /// Works on the `N` slots from `first` on. `written` has a bit for each.
    fn visit<const N: usize>(&mut self, first: usize, written: u64);
}

#[inline(always)]
pub fn for_each(mask: &Mask, slots: Range<usize>, tile: &mut impl Tile) {
    let words = mask.as_ref().map(|mask| BitChunks::new(mask.validity(), mask.offset() + slots.start, slots.len()));
    let mut whole_words = words.as_ref().map(BitChunks::iter);
    for first in slots.clone().step_by(64) {
        let count = 64.min(slots.end - first);
        let mut word = match (&words, whole_words.as_mut().and_then(Iterator::next)) {
            (_, Some(word)) => word,
            (Some(words), None) => words.remainder_bits(),
            (None, None) => u64::MAX >> (64 - count),
        };
        if word.count_ones() >= DENSE {
            for at in (0..count / LANES).map(|group| group * LANES) {
                tile.visit::<LANES>(first + at, word >> at);
            }
            word &= u64::MAX.unbounded_shl((count / LANES * LANES) as u32);
        }
        while word != 0 {
            tile.visit::<1>(first + word.trailing_zeros() as usize, 1);
            word &= word - 1;
        }
    }
}

/// The number that follows the tag in each slot.
pub trait Heads: Copy {
    /// Its size on the wire, if it is not a varint.
    const FIXED: Option<u32> = None;
    /// Whether it is the length of a body that follows.
    const IS_LENGTH: bool = false;

    fn at<const N: usize>(self, first: usize) -> [u64; N];

    #[inline(always)]
    fn sizes<const N: usize>(isa: impl Isa, heads: [u64; N]) -> [u32; N] {
        match Self::FIXED {
            Some(size) => [size; N],
            None if N == 1 => each(|at| varint::size(heads[at])),
            None => each(|at| isa.size_in_lane(heads[at])),
        }
    }
}

/// `std::array::from_fn`, but sure to be inlined, and so compiled with its caller's instruction set.
#[inline(always)]
pub fn each<T: Copy + Default, const N: usize>(lane: impl Fn(usize) -> T) -> [T; N] {
    let mut lanes = [T::default(); N];
    for (at, slot) in lanes.iter_mut().enumerate() {
        *slot = lane(at);
    }
    lanes
}

#[derive(Clone, Copy)]
pub struct Varints<'a, T, const ZIGZAG: bool>(pub &'a [T]);

impl<T: Integer, const ZIGZAG: bool> Heads for Varints<'_, T, ZIGZAG> {
    #[inline(always)]
    fn at<const N: usize>(self, first: usize) -> [u64; N] {
        let values = lanes::<T, N>(self.0, first);
        each(|at| values[at].to_varint::<ZIGZAG>())
    }
}

#[derive(Clone, Copy)]
pub struct Fixed<'a, T>(pub &'a [T]);

impl<T: Integer> Heads for Fixed<'_, T> {
    const FIXED: Option<u32> = Some(size_of::<T>() as u32);

    #[inline(always)]
    fn at<const N: usize>(self, first: usize) -> [u64; N] {
        Varints::<T, false>(self.0).at(first)
    }
}

/// The lengths of messages.
#[derive(Clone, Copy)]
pub struct Bodies<'a>(pub &'a [u32]);

impl Heads for Bodies<'_> {
    const IS_LENGTH: bool = true;

    #[inline(always)]
    fn at<const N: usize>(self, first: usize) -> [u64; N] {
        Varints::<u32, false>(self.0).at(first)
    }
}

/// The lengths between offsets.
#[derive(Clone, Copy)]
pub struct Lengths<'a>(pub &'a [u32]);

impl Heads for Lengths<'_> {
    const IS_LENGTH: bool = true;

    #[inline(always)]
    fn at<const N: usize>(self, first: usize) -> [u64; N] {
        let (starts, ends) = (lanes::<u32, N>(self.0, first), lanes::<u32, N>(self.0, first + 1));
        each(|at| u64::from(ends[at] - starts[at]))
    }
}

/// Lengths that are not written: those of groups, and of unknown fields.
#[derive(Clone, Copy)]
pub struct Unwritten<H>(pub H);

impl<H: Heads> Heads for Unwritten<H> {
    const FIXED: Option<u32> = Some(0);
    const IS_LENGTH: bool = true;

    #[inline(always)]
    fn at<const N: usize>(self, first: usize) -> [u64; N] {
        self.0.at(first)
    }
}

/// Evaluates an expression with `$heads` bound to the [`Heads`] of a column that is not a list.
macro_rules! with_heads {
    ($column:expr, |$heads:ident| $body:expr) => {{
        use $crate::encode::column::{Frame, Numbers, Values};
        use $crate::encode::tiles::{Bodies, Fixed, Lengths, Unwritten, Varints};
        macro_rules! with {
            ($of:expr) => {{
                let $heads = $of;
                $body
            }};
        }
        match (&$column.values, $column.frame) {
            (Values::Numbers(Numbers::Int32(values)), _) => with!(Varints::<_, false>(values)),
            (Values::Numbers(Numbers::Uint32(values)), _) => with!(Varints::<_, false>(values)),
            (Values::Numbers(Numbers::Sint32(values)), _) => with!(Varints::<_, true>(values)),
            (Values::Numbers(Numbers::Int64(values)), _) => with!(Varints::<_, false>(values)),
            (Values::Numbers(Numbers::Sint64(values)), _) => with!(Varints::<_, true>(values)),
            (Values::Numbers(Numbers::Fixed32(values)), _) => with!(Fixed(values)),
            (Values::Numbers(Numbers::Fixed64(values)), _) => with!(Fixed(values)),
            (Values::Bytes(bytes), Frame::Length) => with!(Lengths(&bytes.offsets)),
            (Values::Bytes(bytes), _) => with!(Unwritten(Lengths(&bytes.offsets))),
            (Values::Messages(_, bodies), Frame::Length) => with!(Bodies(bodies)),
            (Values::Messages(_, bodies), _) => with!(Unwritten(Bodies(bodies))),
            (Values::List(..), _) => {}
        }
    }};
}
pub(super) use with_heads;

/// Whether each takes one byte. For one number alone it pays to ask only of a length, where the answer is predictable.
#[inline(always)]
pub fn are_short<H: Heads, const N: usize>(heads: [u64; N]) -> bool {
    (N > 1 || H::IS_LENGTH) && heads.iter().fold(0, |bits, head| bits | head) < 0x80
}

/// Whether a slot is written, given its bit and that a zero may be left out.
#[inline(always)]
pub fn is_written(written: u64, lane: usize, head: u64, keeps_zero: bool) -> bool {
    (written & 1 << lane != 0) & (head | u64::from(keeps_zero) != 0)
}
