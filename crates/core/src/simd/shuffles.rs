//! Tables for AVX2's byte shuffle, which has no instruction that works them out.

/// For each set of positions among eight, a shuffle that gives each member a lane of the four bytes from there on.
pub static FOUR_FROM_EACH: [[u32; 8]; 256] = {
    let (mut table, mut set) = ([[0; 8]; 256], 0);
    while set < 256 {
        let (mut left, mut lane) = (set as u32, 0);
        while left != 0 {
            table[set][lane] = left.trailing_zeros() * 0x0101_0101 + 0x0302_0100;
            (left, lane) = (left & (left - 1), lane + 1);
        }
        set += 1;
    }
    table
};

/// A shuffle that closes up four lanes of four bytes. Each two bits of the index are the bytes to keep, less one.
pub static CLOSE_UP: [[u8; 16]; 256] = {
    let (mut table, mut sizes) = ([[0; 16]; 256], 0);
    while sizes < 256 {
        let (mut from, mut to) = (0, 0);
        while from < 16 {
            if from % 4 <= sizes >> (from / 4 * 2) & 3 {
                table[sizes][to] = from as u8;
                to += 1;
            }
            from += 1;
        }
        sizes += 1;
    }
    table
};
