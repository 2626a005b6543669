//! The memory that one call may fill, over all its batches and threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Full;
use crate::error::Error;

#[derive(Debug)]
pub struct Allowance {
    whole: usize,
    left: AtomicUsize,
}

impl Allowance {
    pub const fn new(bytes: usize) -> Self {
        Self { whole: bytes, left: AtomicUsize::new(bytes) }
    }

    /// Rows without buffers cost nothing to ask for, but each has an offset in the output.
    pub fn check_rows(&self, rows: usize) -> Result<(), Error> {
        if rows > self.left() / size_of::<i32>() { Err(Full::Limit.into()) } else { Ok(()) }
    }

    pub(crate) fn whole(&self) -> usize {
        self.whole
    }

    pub(crate) fn left(&self) -> usize {
        self.left.load(Relaxed)
    }

    pub(crate) fn spend(&self, bytes: usize) -> Result<(), Full> {
        self.left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).map(drop).map_err(|_| Full::Limit)
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.left.fetch_add(bytes, Relaxed);
    }
}
