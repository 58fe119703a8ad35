//! Reads a process's output through a pipe, and keeps the two ends of a long one.
//!
//! One output may be that of many tests. So each landmark, such as a test's result, starts a stretch with ends of its own.

use std::fs::File;
use std::io::{self, BufRead, BufReader, PipeReader, PipeWriter, Read, Write};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use crate::results::{is_a_landmark, symptoms};

/// The bytes that are kept from each end of a stretch. A longer line is read in pieces of this size.
const END: usize = 128 << 10;
/// Once so many are kept, the rest is one stretch.
const MOST_KEPT: usize = 8 << 20;
/// We write this once the process has ended. The pipe itself may never close, if that has left another running.
const LAST_LINE: &[u8] = b"\0the output that cargo-cla reads ends here\n";

/// Plain text, and its landmarks with their times.
type Printed = (String, Vec<(String, Duration)>);

#[derive(Default)]
struct Ends {
    kept: Vec<u8>,
    /// With none, nothing is left out.
    log: Option<File>,
    /// The length of the stretch so far, and the last of what follows its first end.
    stretch: usize,
    tail: Vec<u8>,
    left_out: usize,
}

impl Ends {
    fn keep(&mut self, bytes: &[u8]) {
        // A log that cannot be written changes nothing about how the run ended.
        let _ = self.log.as_mut().map(|log| log.write_all(bytes));
        self.kept.extend(bytes);
    }

    fn add(&mut self, line: &[u8]) {
        if self.stretch < END || self.log.is_none() {
            self.keep(line);
        } else {
            self.tail.extend(line);
        }
        self.stretch += line.len();
        if self.tail.len() > 2 * END {
            let excess = self.tail.len() - END;
            let cut = excess + memchr::memchr(b'\n', &self.tail[excess..][..END / 2]).map_or(0, |at| at + 1);
            self.tail.drain(..cut);
            self.left_out += cut;
        }
    }

    fn end_stretch(&mut self) {
        if self.left_out > 0 {
            self.keep(format!("\n[{} bytes left out]\n", self.left_out).as_bytes());
        }
        let tail = std::mem::take(&mut self.tail);
        self.keep(&tail);
        (self.stretch, self.left_out) = (0, 0);
    }
}

/// Notes when it last gave anything.
struct Timed(PipeReader, Arc<Mutex<Instant>>);

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|_| *self.1.lock().expect("no reader panics") = Instant::now())
    }
}

fn read(source: &mut impl BufRead, log: Option<File>) -> Printed {
    let (start, mut line) = (Instant::now(), Vec::new());
    let (mut ends, mut landmarks) = (Ends { log, ..Ends::default() }, Vec::new());
    // Our last line follows a line break of ours, so each is held back until the next is seen.
    let mut last = Vec::new();
    while source.take(END as u64).read_until(b'\n', &mut line).is_ok_and(|length| length > 0)
        && line != LAST_LINE
    {
        ends.add(&last);
        let text = String::from_utf8_lossy(&line);
        let text = if text.contains('\u{1b}') { symptoms::plain(&text).into() } else { text };
        if ends.kept.len() < MOST_KEPT && is_a_landmark(text.trim_end()) {
            ends.end_stretch();
            landmarks.push((text.trim_end().to_owned(), start.elapsed()));
        }
        std::mem::swap(&mut last, &mut line);
        line.clear();
    }
    ends.add(last.strip_suffix(b"\n").unwrap_or(&last));
    ends.end_stretch();
    (symptoms::plain(&String::from_utf8_lossy(&ends.kept)), landmarks)
}

pub(super) struct OutputPipe {
    writer: PipeWriter,
    last_output: Arc<Mutex<Instant>>,
    printed: mpsc::Receiver<Printed>,
}

impl OutputPipe {
    pub(super) fn start(log: Option<File>) -> io::Result<Self> {
        let ((reader, writer), (send, printed)) = (io::pipe()?, mpsc::channel());
        let last_output = Arc::new(Mutex::new(Instant::now()));
        let mut source = BufReader::with_capacity(END, Timed(reader, Arc::clone(&last_output)));
        std::thread::Builder::new().spawn(move || {
            let _ = send.send(read(&mut source, log));
            // What is left running must not die of a closed pipe.
            let _ = io::copy(&mut source, &mut io::sink());
        })?;
        Ok(Self { writer, last_output, printed })
    }

    pub(super) fn writer(&self) -> io::Result<PipeWriter> {
        self.writer.try_clone()
    }

    pub(super) fn last_output(&self) -> Instant {
        *self.last_output.lock().expect("no reader panics")
    }

    /// All that was written before this call.
    pub(super) fn finish(mut self) -> io::Result<Printed> {
        self.writer.write_all(&[b"\n", LAST_LINE].concat())?;
        self.printed.recv().map_err(io::Error::other)
    }
}

#[test]
fn a_flood_loses_only_the_middle_of_each_tests_output() {
    let flood = "retrying\n".repeat(200_000);
    let long = "x".repeat(2_000_000);
    let text = format!(
        "first\n{flood}test a ... FAILED\n{flood}thread 'b' panicked at b.rs:1:1:\ndata lost\n{long}\nlast"
    );
    let log = tempfile::NamedTempFile::new().unwrap();
    let reader = OutputPipe::start(Some(log.reopen().unwrap())).unwrap();
    let mut lingering = reader.writer().unwrap();
    lingering.write_all(text.as_bytes()).unwrap();
    let (output, landmarks) = reader.finish().unwrap();
    assert!(
        output.starts_with("first\n")
            && output.ends_with("x\nlast\n")
            && output.contains("1:1:\ndata lost\n")
    );
    assert!(landmarks.len() == 2 && output.len() < 10 * END && output.matches("bytes left out").count() == 3);
    assert_eq!(std::fs::read_to_string(log).unwrap() + "\n", output);
}
