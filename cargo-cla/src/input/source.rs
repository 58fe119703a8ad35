//! The one place where files are read and decoded.

use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::console::{self, Located};

const MOST_BYTES: u64 = 64 << 20;

pub type Span = Range<usize>;

/// A file's text, with no byte-order mark and with `\n` between lines.
#[derive(Clone)]
pub struct Source {
    pub path: String,
    pub text: Arc<str>,
}

impl Source {
    /// `-` is standard input.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        let read = match name.as_str() {
            "-" => std::io::stdin().take(MOST_BYTES + 1).read_to_end(&mut bytes),
            _ => std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes)),
        };
        if read.with_context(|| format!("cannot read {name}"))? as u64 > MOST_BYTES {
            bail!("{name} is larger than {} MiB, the limit", MOST_BYTES >> 20);
        }
        Self::decode(name, &bytes)
    }

    pub fn decode(path: String, bytes: &[u8]) -> Result<Self> {
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            bail!("{path} is a spreadsheet or an archive; save it as CSV");
        }
        let zeros = |parity: usize| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let unmarked =
            [(UTF_16LE, 1), (UTF_16BE, 0)].into_iter().find(|&(_, parity)| zeros(parity) * 8 > bytes.len());
        let marked =
            Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(unmarked.map(|(encoding, _)| encoding));
        let is_legacy = marked.is_none()
            && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
            && !bytes.is_ascii();
        let encoding = marked.unwrap_or(if is_legacy { WINDOWS_1252 } else { encoding_rs::UTF_8 });
        let (text, malformed) = encoding.decode_with_bom_removal(bytes);
        // Files that were joined have marks inside them too, and DOS tools end a file with Ctrl-Z.
        let text =
            text.trim_end_matches('\x1a').replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n");
        if text.contains('\0') {
            bail!("{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8");
        }
        let source = Self { path, text: text.into() };
        let first = |test: fn(char) -> bool| {
            source.text.match_indices(test).next().map_or(0..0, |(at, found)| at..at + found.len())
        };
        if malformed {
            let message = format!(
                "this is not {}, as the rest of the file is; save the file as UTF-8",
                encoding.name()
            );
            return Err(source.error(first(|character| character == '\u{fffd}'), message));
        }
        if is_legacy {
            source.warn(
                first(|character| !character.is_ascii()),
                "the file is not UTF-8, so it is read as Windows-1252; if this looks wrong, save it as UTF-8",
            );
        }
        Ok(source)
    }

    pub fn located(&self, spans: Vec<Span>, message: impl ToString) -> Located {
        Located { message: message.to_string(), path: self.path.clone(), text: Arc::clone(&self.text), spans }
    }

    pub fn error(&self, span: Span, message: impl ToString) -> anyhow::Error {
        self.located(vec![span], message).into()
    }

    pub fn warn(&self, span: Span, message: impl ToString) {
        console::warn_at(&self.located(vec![span], message));
    }

    /// Where `part`, which is a slice of this text, is.
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr() as usize - self.text.as_ptr() as usize;
        start..start + part.len()
    }

    /// `file:line`.
    pub fn place(&self, at: usize) -> String {
        format!("{}:{}", self.path, self.text[..at].matches('\n').count() + 1)
    }
}
