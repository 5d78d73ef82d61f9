//! Keeps an output from taking the place of an input, or of another output.

use std::path::{Path, PathBuf};

use crate::failure::{Outcome, refuse};

/// A file's role in the command, and its path if it was given.
pub type Named<'a> = (&'a str, Option<&'a Path>);

pub fn require_distinct(inputs: &[Named], outputs: &[Named]) -> Outcome {
    for (position, &(role, path)) in outputs.iter().enumerate() {
        let Some((path, place)) = path.zip(path.and_then(place_of)) else { continue };
        for &(other_role, other) in inputs.iter().chain(&outputs[..position]) {
            if other.and_then(place_of).as_ref() == Some(&place) {
                return refuse(format!(
                    "{}: the {role} would overwrite the {other_role}",
                    path.display()
                ));
            }
        }
    }
    Ok(())
}

/// Where a regular file is or will be; nothing for a device or a pipe, which can be shared.
fn place_of(path: &Path) -> Option<PathBuf> {
    if path == Path::new("-") {
        None
    } else if path.exists() {
        path.canonicalize().ok().filter(|path| path.is_file())
    } else {
        Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?))
    }
}
