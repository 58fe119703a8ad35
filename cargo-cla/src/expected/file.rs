//! Reads a file of expected failures, and writes it.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cla_core::__private::hint;
use toml_edit::{Document, Item, Table};

use super::way::Way;
use crate::input::Source;

pub const FILE_NAME: &str = "cla-expected.toml";
/// The version of the format. A file that names none is of version 1.
pub(super) const VERSION: i64 = 2;
pub(super) const FAILS: &str = "fails";
const BYTE_ORDER_MARK: &str = "\u{feff}";

pub(super) struct Entry {
    pub(super) tests: Vec<String>,
    pub(super) binary: Option<String>,
    pub(super) when: String,
    pub(super) way: Way,
    pub(super) why: Option<String>,
    pub(super) sometimes: bool,
    /// Where its header is, and its condition.
    start: usize,
    pub(super) when_span: Range<usize>,
}

pub struct File {
    path: PathBuf,
    /// The package whose tests it is for, if not all.
    pub(super) package: Option<String>,
    pub(super) source: Source,
    pub(super) version: i64,
    pub(super) entries: Vec<Entry>,
    /// What was read, if there was a file.
    bytes: Option<Vec<u8>>,
}

impl File {
    /// A file that does not exist has no entries, unless it `must_exist`.
    pub fn read(path: &Path, package: Option<&str>, must_exist: bool) -> Result<Self> {
        let here = std::env::current_dir()?;
        let path = path.strip_prefix(here).unwrap_or(path);
        let exists = must_exist || path.exists();
        let source = match exists {
            true => Source::read(path)?,
            false => Source { path: path.display().to_string(), text: "".into() },
        };
        let bytes = std::fs::read(path).ok();
        let (version, entries) = entries(&source)?;
        Ok(Self {
            path: path.to_owned(),
            package: package.map(str::to_owned),
            version,
            entries,
            source,
            bytes,
        })
    }

    /// The names and patterns in its entries.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().flat_map(|entry| &entry.tests).map(String::as_str)
    }

    /// Where an entry is, as `file:line`.
    pub(super) fn place(&self, entry: usize) -> String {
        self.source.place(self.entries[entry].start)
    }

    pub fn has_entries(&self) -> bool {
        !self.entries.is_empty()
    }

    pub(super) fn set_text(&mut self, text: &str) -> Result<()> {
        self.source.text = text.into();
        (self.version, self.entries) = entries(&self.source)?;
        Ok(())
    }

    /// Replaces the file in one step, with the line ends and the byte-order mark that it had.
    pub(super) fn save(&self) -> Result<()> {
        let name = &self.source.path;
        if std::fs::read(&self.path).ok() != self.bytes {
            bail!("{name} changed while the tests ran, so it was left alone; run `--accept` again");
        }
        let old = self.bytes.as_deref().unwrap_or_default();
        let mut text = self.source.text.to_string();
        if old.windows(2).any(|pair| pair == b"\r\n") {
            text = text.replace('\n', "\r\n");
        }
        if old.starts_with(BYTE_ORDER_MARK.as_bytes()) {
            text.insert_str(0, BYTE_ORDER_MARK);
        }
        let path = self.path.canonicalize().unwrap_or_else(|_| self.path.clone());
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        let written = std::fs::write(&draft, text).and_then(|()| {
            std::fs::File::options().write(true).open(&draft)?.sync_all()?;
            std::fs::metadata(&path)
                .iter()
                .try_for_each(|old| std::fs::set_permissions(&draft, old.permissions()))?;
            std::fs::rename(&draft, &path)
        });
        written
            .inspect_err(|_| drop(std::fs::remove_file(&draft)))
            .with_context(|| format!("cannot write {name}"))
    }
}

/// Reads the tables of one file.
struct Reader<'s>(&'s Source);

impl Reader<'_> {
    fn error(&self, span: Option<Range<usize>>, message: impl ToString) -> anyhow::Error {
        self.0.error(span.unwrap_or_default(), message)
    }

    fn check_keys(&self, table: &Table, known: &[&str]) -> Result<()> {
        let Some((key, _)) = table.iter().find(|entry| !known.contains(&entry.0)) else { return Ok(()) };
        let span = table.key(key).and_then(toml_edit::Key::span);
        Err(self.error(span, format!("unknown key `{key}`; {}", hint(key, known.iter().copied()))))
    }

    /// The value of a key, if it is there. `expected` says what `read` takes.
    fn get<'t, T>(
        &self,
        table: &'t Table,
        key: &str,
        expected: &str,
        read: impl Fn(&'t Item) -> Option<T>,
    ) -> Result<Option<T>> {
        let span = || table.key(key).and_then(toml_edit::Key::span);
        let value =
            |item| read(item).ok_or_else(|| self.error(span(), format!("`{key}` must be {expected}")));
        table.get(key).map(value).transpose()
    }

    fn entry(&self, table: &Table, version: i64) -> Result<Entry> {
        self.check_keys(table, &["tests", "when", "why", "binary", "with", "crashes", "hangs", "sometimes"])?;
        let header = table.span().map(|span| span.start..span.start + 1);
        let missing = |key: &str| self.error(header.clone(), format!("this entry has no `{key}`"));
        let string = |key| self.get(table, key, "a string", |item| item.as_str().map(str::to_owned));
        let names = |item: &Item| {
            let names = item.as_array().filter(|array| !array.is_empty())?.iter();
            names.map(|name| name.as_str().filter(|text| !text.is_empty()).map(str::to_owned)).collect()
        };
        let is_set =
            |key| self.get(table, key, "true or false", Item::as_bool).map(|value| value == Some(true));
        let way = match (string("with")?, is_set("crashes")?, is_set("hangs")?) {
            (Some(pattern), false, false) if pattern.contains('\n') => {
                return Err(self.error(table["with"].span(), "`with` is only the first line of a message"));
            }
            (Some(pattern), false, false) => Way::With(pattern),
            (None, true, false) => Way::Crashes,
            (None, false, true) => Way::Hangs,
            (None, false, false) if version == 1 => Way::Any,
            (None, false, false) => Way::Fails,
            _ => {
                return Err(self
                    .error(header, "an entry has one of `with`, `crashes` and `hangs`; write one for each"));
            }
        };
        Ok(Entry {
            tests: self
                .get(table, "tests", "a list of names, as in `[\"a::b\"]`", names)?
                .ok_or_else(|| missing("tests"))?,
            binary: string("binary")?,
            when: string("when")?.ok_or_else(|| missing("when"))?,
            way,
            why: string("why")?,
            sometimes: is_set("sometimes")?,
            start: header.map_or(0, |span| span.start),
            when_span: table["when"].span().unwrap_or_default(),
        })
    }
}

/// A file's version, and its entries.
fn entries(source: &Source) -> Result<(i64, Vec<Entry>)> {
    let reader = Reader(source);
    let document =
        Document::parse(&*source.text).map_err(|error| reader.error(error.span(), error.message()))?;
    // First, as a later version may have other keys.
    let version = reader.get(&document, "version", "a number", Item::as_integer)?.unwrap_or(1);
    if !(1..=VERSION).contains(&version) {
        let message =
            format!("this cargo-cla reads up to version {VERSION}, and not {version}; install a newer one");
        return Err(reader.error(document["version"].span(), message));
    }
    reader.check_keys(&document, &[FAILS, "version"])?;
    let tables = reader.get(
        &document,
        FAILS,
        "written as `[[fails]]`, once for each entry",
        Item::as_array_of_tables,
    )?;
    Ok((
        version,
        tables.into_iter().flatten().map(|table| reader.entry(table, version)).collect::<Result<_>>()?,
    ))
}

#[test]
fn each_format_opens_whole() {
    let open = |version: i64| {
        let path = format!("{}/tests/samples/expected-{version}.toml", env!("CARGO_MANIFEST_DIR"));
        let each =
            |it: &Entry| format!("{:?} {:?} {} {:?} {}", it.tests, it.binary, it.when, it.way, it.sometimes);
        Vec::from_iter(File::read(Path::new(&path), None, true).unwrap().entries.iter().map(each))
    };
    let first = [
        r#"["suite::table::*", "html::renders_a_table"] None tables == false Any false"#,
        r#"["writer::tests::quotes"] Some("demo::writing") buffer_capacity == 1 Any true"#,
    ];
    assert_eq!(open(1), first);
    let second = [
        r#"["table::aligns", "table::wraps"] Some("demo::html") tables == false With("no table in *") false"#,
        r#"["nests"] Some("demo") depth == 999 Crashes false"#,
        r#"["writer::*"] None buffer_capacity == 1 Hangs true"#,
        r#"["golden"] None indent != 2 Fails false"#,
    ];
    assert_eq!(open(2), second);
}
