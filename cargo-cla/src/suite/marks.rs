//! What the macros have left in the test binaries. It is known whichever tests are selected or reach it.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use cla_core::__private::BinaryMark;

/// A binary is read in pieces of this many bytes. No mark is longer.
const PIECE: u64 = 1 << 20;

/// The marks of each binary, by its position.
#[derive(Clone, Default)]
pub struct Marks(pub(super) Vec<BTreeSet<BinaryMark>>);

pub(super) fn read(path: &Path) -> Result<BTreeSet<BinaryMark>> {
    let failure = || format!("cannot read {}", path.display());
    let mut file = std::fs::File::open(path).with_context(failure)?;
    let start = BinaryMark::start();
    let finder = memchr::memmem::Finder::new(&start);
    let mut marks = BTreeSet::new();
    let mut window = Vec::new();
    loop {
        let kept = window.len();
        let is_the_end = (&mut file).take(PIECE).read_to_end(&mut window).with_context(failure)? == 0;
        for at in finder.find_iter(&window[..window.len().min(kept + start.len())]) {
            marks.extend(window[at..].utf8_chunks().next().and_then(|text| BinaryMark::read(text.valid())));
        }
        if is_the_end {
            return Ok(marks);
        }
        window.drain(..kept);
    }
}

/// A module's path, less its crate.
fn within_crate(mark: &BinaryMark) -> &str {
    mark.module.split_once("::").map_or("", |halves| halves.1)
}

/// A function's name, and then those of its factors.
pub(super) fn names(mark: &BinaryMark) -> impl Iterator<Item = &str> {
    mark.text.split(' ').skip(1)
}

/// Whether two marks are of one function, which may be in a module that several binaries share.
pub(super) fn is_the_same(one: &BinaryMark, other: &BinaryMark) -> bool {
    one.text == other.text && one.place == other.place && within_crate(one) == within_crate(other)
}

impl Marks {
    pub(super) fn functions(&self) -> BTreeSet<&BinaryMark> {
        self.0.iter().flatten().filter(|mark| mark.kind == BinaryMark::FUNCTION).collect()
    }

    /// Whether two functions are written alike and no test can call both, so that they can share their values.
    pub(super) fn are_twins(&self, one: &BinaryMark, other: &BinaryMark) -> bool {
        let has = |marks: &BTreeSet<BinaryMark>, mark| marks.iter().any(|other| is_the_same(other, mark));
        one.text == other.text
            && [one, other].iter().all(|mark| self.0.iter().any(|marks| has(marks, mark)))
            && !self.0.iter().any(|marks| has(marks, one) && has(marks, other))
    }

    /// The conditions on the modules that a test is in. `crate_name` is that of its binary.
    pub(super) fn around(&self, binary: usize, crate_name: &str, test: &str) -> Vec<&BinaryMark> {
        let path = format!("{crate_name}::{test}");
        let is_around = |mark: &&BinaryMark| {
            mark.kind != BinaryMark::FUNCTION
                && path.strip_prefix(&mark.module).is_some_and(|rest| rest.starts_with("::"))
        };
        self.0[binary].iter().filter(is_around).collect()
    }
}

#[test]
fn a_mark_is_found_wherever_the_pieces_divide_it() {
    let text = BinaryMark::start() + &["factors", "a::b", "a.rs:1:1", "0 f x", ""].join(BinaryMark::GAP);
    let file = tempfile::NamedTempFile::new().unwrap();
    for before in [0].into_iter().chain((0..=text.len()).map(|cut| PIECE as usize - cut)) {
        std::fs::write(&file, [&vec![0xff; before][..], text.as_bytes(), &[0xff]].concat()).unwrap();
        assert_eq!(
            Vec::from_iter(read(file.path()).unwrap()),
            [BinaryMark::read(&text).unwrap()],
            "{before}"
        );
    }
}
