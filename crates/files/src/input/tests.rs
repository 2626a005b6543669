use std::io::{self, Cursor, Read};
use std::sync::Arc;

use pbarrow_core::error::Code;

use super::Input;
use crate::{Columns, Commit, Format, Progress, Result, Sink, TableReader, Work, run};

/// Fails with this number of the system's, or else ends.
struct Disk(Option<i32>);

impl Read for Disk {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.map_or(Ok(0), |number| Err(io::Error::from_raw_os_error(number)))
    }
}

struct Nowhere;

impl Sink for Nowhere {
    fn prepare(&self, work: &mut Work) -> Result<Commit<'_>> {
        while work.batch()?.is_some() {}
        Ok(Box::new(|| Ok(())))
    }

    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

fn code_of(start: &'static [u8], format: Format, disk: Disk) -> Code {
    let inputs = vec![(Input::stream("in".to_owned(), Cursor::new(start).chain(disk)), Some(format))];
    let progress = Arc::<Progress>::default();
    let mut reader = TableReader::new(inputs, Columns::Guess, false, progress.clone());
    run(&mut reader, &Nowhere, 1, &progress, None).unwrap_err().error.code
}

#[test]
fn a_disk_that_fails_is_not_taken_for_a_file_that_is_cut_short() {
    const EIO: i32 = 5;
    let starts: [(&[u8], _); 5] = [
        (b"PA", Format::Parquet),
        (b"PAR1\x15\x00\x15\x00\x15", Format::Parquet),
        (b"\xff\xff\xff\xff\x80\0\0\0\x10", Format::Arrows),
        (b"{\"a\":1}\n{\"a\"", Format::Jsonl),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xab", Format::Csv),
    ];
    for (start, format) in starts {
        assert_ne!(code_of(start, format, Disk(None)), Code::Io, "{start:?}");
        assert_eq!(code_of(start, format, Disk(Some(EIO))), Code::Io, "{start:?}");
    }
}
