//! Lists of weights, one for each row or column.

use std::ops::Range;
use std::path::Path;

use super::error::{Fault, FormatError};
use super::tokens::Tokens;
use super::{decode, number};

/// Reads `count` finite numbers of 0 or more, separated by line ends or blanks, and returns those
/// at the positions in `keep`. The file may be compressed.
pub fn read_weights(
    path: impl AsRef<Path>,
    count: usize,
    keep: Range<usize>,
) -> Result<Vec<f64>, FormatError> {
    let path = path.as_ref();
    let mut text = decode::open_text(path).map_err(|fault| fault.in_file(path))?;
    let mut tokens = Tokens::new(&mut text);
    weights(&mut tokens, count, keep).map_err(|fault| fault.at_line(path, tokens.line()))
}

fn weights(tokens: &mut Tokens, count: usize, keep: Range<usize>) -> Result<Vec<f64>, Fault> {
    let mut kept = Vec::new();
    for position in 0..count {
        let token = tokens.next()?;
        if token.is_empty() {
            return Err(Fault::new(format!("expected {count} numbers, found {position}")));
        }
        let weight = number::real(token).filter(|weight| weight.is_finite() && *weight >= 0.0);
        let weight = weight.ok_or_else(|| tokens.fault("expected a finite number, 0 or more"))?;
        if keep.contains(&position) {
            kept.push(weight);
        }
    }
    if tokens.next()?.is_empty() {
        Ok(kept)
    } else {
        Err(tokens.fault(format!("expected {count} numbers, found more")))
    }
}
