//! What went wrong with a file, and where.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// Tokens are shown up to this many characters.
const TOKEN_SHOWN: usize = 60;

/// A file that cannot be read or written, with the place and the cause.
#[derive(Debug)]
pub struct FormatError {
    path: PathBuf,
    line: Option<u64>,
    fault: Fault,
}

/// A cause that does not know its place yet.
#[derive(Debug)]
pub(super) enum Fault {
    Io(io::Error),
    Writing(io::Error),
    Content { token: Option<String>, cause: String },
}

impl Fault {
    pub fn new(cause: impl Into<String>) -> Self {
        Self::Content { token: None, cause: cause.into() }
    }

    #[cold]
    pub fn token(token: &[u8], cause: impl Into<String>) -> Self {
        let text = String::from_utf8_lossy(&token[..token.len().min(4 * TOKEN_SHOWN + 4)]);
        // Escapes keep control characters off the terminal and make look-alikes of ASCII visible.
        let mut shown = String::new();
        for character in text.chars().take(TOKEN_SHOWN) {
            if character.is_ascii_graphic() {
                shown.push(character);
            } else {
                shown.extend(character.escape_default());
            }
        }
        if text.chars().count() > TOKEN_SHOWN {
            shown.push_str("...");
        }
        Self::Content { token: Some(shown), cause: cause.into() }
    }

    pub fn in_file(self, path: &Path) -> FormatError {
        FormatError { path: path.to_owned(), line: None, fault: self }
    }

    pub fn at_line(self, path: &Path, line: u64) -> FormatError {
        FormatError { path: path.to_owned(), line: Some(line), fault: self }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl FormatError {
    pub(super) fn io(path: &Path, error: io::Error) -> Self {
        Fault::Io(error).in_file(path)
    }

    pub(super) fn writing(path: &Path, error: io::Error) -> Self {
        Fault::Writing(error).in_file(path)
    }

    /// The file; `-` is a standard stream.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line, counted from 1, if the fault lies in one.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The operating system's error, if it was not the content that was at fault.
    pub fn io_error(&self) -> Option<&io::Error> {
        match &self.fault {
            Fault::Io(error) | Fault::Writing(error) => Some(error),
            Fault::Content { .. } => None,
        }
    }
}

impl fmt::Display for FormatError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        match &self.fault {
            Fault::Io(error) => write!(f, ": {error}"),
            Fault::Writing(error) => write!(f, ": cannot write: {error}"),
            Fault::Content { token: Some(token), cause } => write!(f, ": `{token}`: {cause}"),
            Fault::Content { token: None, cause } => write!(f, ": {cause}"),
        }
    }
}

impl std::error::Error for FormatError {}
