//! What the calls that give arrays have in common.

use arrow_array::{ArrayRef, BinaryArray};
use napi::Env;
use napi::bindgen_prelude::Array;
use pbarrow_core::error::{Error, Result};
use pbarrow_core::limits::Limits;
use pbarrow_core::{Call, Outcome, Records};

use crate::error::thrown;
use crate::export::Export;
use crate::input::{self, Input, LARGEST_RUN};
use crate::js_memory::{Borrowed, JsMemory};

/// The arrays that one piece of a call gives.
pub type Piece = Result<Outcome<Vec<ArrayRef>>>;

/// Lays out the number of arrays, the arrays, and the errors of bad rows. A bad row that stops the call leaves its
/// error and no array, so that the error can bring its record along.
pub fn gather(pieces: impl IntoIterator<Item = Piece>, records_of: impl Fn(&[Error]) -> BinaryArray) -> Result<Export> {
    let (mut arrays, mut errors) = (Vec::new(), Vec::new());
    for piece in pieces {
        match piece {
            Ok(Outcome { output, rejects }) => {
                arrays.extend(output);
                errors.extend(rejects.errors);
            }
            Err(error) if error.row.is_some() => {
                (arrays, errors) = (Vec::new(), vec![error]);
                break;
            }
            Err(error) => return Err(error),
        }
    }
    let mut export = Export::new(arrays.len());
    arrays.iter().for_each(|array| export.array(array));
    if !errors.is_empty() {
        export.errors(&errors, &records_of(&errors));
    }
    Ok(export)
}

/// Runs `work` on each run of the messages, on this thread, with its output in the engine's memory.
pub fn on_messages<'env>(
    env: &'env Env,
    messages: Vec<Borrowed>,
    encoding: Option<String>,
    explains: bool,
    limits: Limits,
    work: impl Fn(Records, Call) -> Piece,
) -> napi::Result<Array<'env>> {
    let memory = JsMemory::new(env);
    let export = Input::new(&input::unwrap(messages), encoding.as_deref()).and_then(|input| {
        let allowance = limits.allowance(input.bytes());
        let call = |first_row| Call { memory: &memory, allowance: &allowance, first_row, explains };
        let pieces = input
            .runs(|_| LARGEST_RUN)?
            .into_iter()
            .map(|run| input.with(run, |records| work(records, call(run.first_row))));
        gather(pieces, |errors| input.records_of(errors))
    });
    export.map_err(thrown)?.finish(memory, false)
}
