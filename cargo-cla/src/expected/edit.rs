//! Changes the text of a file of expected failures, and keeps its comments and order.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use toml_edit::{Array, ArrayOfTables, Decor, DocumentMut, RawString, Table, Value, value};

use super::file::{Entry, FAILS, File, VERSION};
use super::way::Way;

const HEADER: &str = "# Tests that are expected to fail under some values. `cargo cla` checks each entry, and `--accept` updates them.";
/// Comes before each name in a list that has a line for each.
const NEW_LINE: &str = "\n    ";

fn text(raw: Option<&RawString>) -> String {
    raw.and_then(RawString::as_str).unwrap_or_default().to_owned()
}

fn prefix(decor: &Decor) -> String {
    text(decor.prefix())
}

/// A string in quotes, as people write it. One that has quotes of its own is in single ones, if it can be.
fn string(text: &str) -> Value {
    let needs_escapes = text.contains(['\n', '\r']) || text.contains('\'') && text.contains(['"', '\\']);
    let escaped = || serde_json::Value::from(text).to_string().replace('\x7f', "\\u007f").parse().ok();
    needs_escapes.then(escaped).flatten().unwrap_or_else(|| text.into())
}

fn add_names(list: &mut Array, names: &[String]) {
    if !list.to_string().contains('\n') && !names.is_empty() {
        list.iter_mut().for_each(|item| *item.decor_mut() = Decor::new(NEW_LINE, ""));
    }
    names.iter().for_each(|name| push(list, name));
}

fn push(list: &mut Array, name: &str) {
    // A comment after the last name is held by whatever follows that.
    let mut comment = text(Some(list.trailing()));
    if let Some(last) = list.get_mut(list.len().wrapping_sub(1)) {
        comment.insert_str(0, &text(last.decor().suffix()));
        last.decor_mut().set_suffix("");
    }
    list.push_formatted(string(name).decorated(format!("{}{NEW_LINE}", comment.trim_end()), ""));
    list.set_trailing("\n");
    list.set_trailing_comma(true);
}

/// All of an entry but its tests.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NewEntry {
    pub(super) when: String,
    pub(super) binary: Option<String>,
    pub(super) way: Way,
    pub(super) why: Option<String>,
}

impl NewEntry {
    /// A reason that a person gave for some tests is not one for others.
    fn is(&self, entry: &Entry) -> bool {
        (&entry.when, &entry.binary, &entry.way, &entry.why)
            == (&self.when, &self.binary, &self.way, &self.why)
            && !entry.sometimes
    }

    fn write(&self, tests: &[String], table: &mut Table) {
        let mut list = Array::from_iter([string(&tests[0])]);
        add_names(&mut list, &tests[1..]);
        let way = match &self.way {
            Way::With(pattern) => Some(("with", string(pattern))),
            Way::Crashes => Some(("crashes", true.into())),
            Way::Hangs => Some(("hangs", true.into())),
            Way::Fails | Way::Any => None,
        };
        let binary = self.binary.as_ref().map(|binary| ("binary", string(binary)));
        let why = self.why.as_ref().map(|why| ("why", string(why)));
        for (key, new) in [binary, Some(("tests", list.into())), Some(("when", string(&self.when))), way, why]
            .into_iter()
            .flatten()
        {
            // What says the same already stays as it was written, with its comments.
            let texts = |it: &Value| {
                it.as_array().map_or(vec![it.as_str().map(str::to_owned)], |all| {
                    all.iter().map(|it| it.as_str().map(str::to_owned)).collect()
                })
            };
            if table.get(key).and_then(|old| old.as_value()).is_none_or(|old| texts(old) != texts(&new)) {
                table[key] = value(new);
            }
        }
    }
}

/// What is to be done to one file.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Changes {
    pub(super) added: BTreeMap<NewEntry, Vec<String>>,
    /// By the position of the entry that each is written over.
    pub(super) replaced: BTreeMap<usize, (NewEntry, Vec<String>)>,
    /// The positions of entries and of their names; and those of them that are only moved to another entry.
    pub(super) removed: BTreeSet<(usize, usize)>,
    pub(super) moved: BTreeSet<(usize, usize)>,
    pub(super) upgrades: bool,
}

impl Changes {
    pub(super) fn add(&mut self, entry: NewEntry, name: &str) {
        self.added.entry(entry).or_default().push(name.to_owned());
    }
}

fn names(document: &mut DocumentMut, entry: usize) -> &mut Array {
    document[FAILS][entry]["tests"].as_array_mut().expect("the file has been read")
}

/// The comment that stands directly above it goes too, unless the file starts with that.
fn remove_entry(document: &mut DocumentMut, entry: usize) {
    let is_the_start = entry == 0 && !document.contains_key("version");
    let tables = document[FAILS].as_array_of_tables_mut().expect("the file has been read");
    let above = prefix(tables.remove(entry).decor());
    let kept = above.rfind("\n\n").map_or(if is_the_start { &above } else { "" }, |end| &above[..=end]);
    let joined = |next: String| match kept.is_empty() && is_the_start {
        true => next.trim_start().to_owned(),
        false => format!("{kept}{next}"),
    };
    match tables.get_mut(entry) {
        Some(next) => {
            *next.decor_mut() = Decor::new(joined(prefix(next.decor())), text(next.decor().suffix()))
        }
        None => document.set_trailing(joined(text(Some(document.trailing())))),
    }
}

fn remove_name(list: &mut Array, name: usize) {
    // What stands before it may be a comment on the name before, and what stands after it on itself.
    let before = prefix(list.remove(name).decor());
    let joined = |after: String| match (before.rsplit_once('\n'), after.find('\n')) {
        (Some((kept, _)), Some(end)) => format!("{kept}{}", &after[end..]),
        (None, Some(_)) => after,
        _ => before.clone(),
    };
    match list.get_mut(name) {
        Some(next) => {
            *next.decor_mut() = Decor::new(joined(prefix(next.decor())), text(next.decor().suffix()))
        }
        None => list.set_trailing(joined(text(Some(list.trailing()))).trim_end_matches(' ')),
    }
}

impl File {
    pub(super) fn change(&mut self, changes: &Changes) -> Result<()> {
        let mut document: DocumentMut = self.source.text.parse()?;
        let mut new = ArrayOfTables::new();
        for (entry, tests) in &changes.added {
            match self.entries.iter().position(|old| entry.is(old)) {
                Some(at) => add_names(names(&mut document, at), tests),
                None => {
                    let mut table = Table::new();
                    entry.write(tests, &mut table);
                    new.push(table);
                }
            }
        }
        for (&at, (entry, tests)) in &changes.replaced {
            entry.write(tests, document[FAILS][at].as_table_mut().expect("the file has been read"));
        }
        for &(entry, name) in changes.removed.iter().rev() {
            match names(&mut document, entry) {
                list if list.len() == 1 => remove_entry(&mut document, entry),
                list => remove_name(list, name),
            }
        }

        let is_current = changes.upgrades || self.entries.is_empty();
        let mut text = match document.get_mut("version").and_then(|item| item.as_value_mut()) {
            Some(version) if is_current => {
                let decor = version.decor().clone();
                *version = VERSION.into();
                *version.decor_mut() = decor;
                document.to_string()
            }
            None if self.source.text.trim().is_empty() => format!("{HEADER}\nversion = {VERSION}\n"),
            None if is_current => format!("version = {VERSION}\n\n{document}"),
            _ => document.to_string(),
        };
        if !new.is_empty() {
            text = format!("{}\n\n{}", text.trim_end(), DocumentMut::from(Table::from_iter([(FAILS, new)])));
        }
        self.set_text(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edited(text: &str, change: impl FnOnce(&mut File) -> Result<()>) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("e.toml");
        std::fs::write(&path, text).unwrap();
        let mut file = File::read(&path, None, true).unwrap();
        change(&mut file).unwrap();
        file.save().unwrap();
        std::fs::read_to_string(path).unwrap()
    }

    fn remove(entry: usize, name: usize) -> impl FnOnce(&mut File) -> Result<()> {
        move |file| file.change(&Changes { removed: [(entry, name)].into(), ..Changes::default() })
    }

    fn add(file: &mut File, entry: NewEntry, names: &[&str]) -> Result<()> {
        let mut changes = Changes::default();
        names.iter().for_each(|name| changes.add(entry.clone(), name));
        file.change(&changes)
    }

    fn entry(tests: &str) -> String {
        format!("[[fails]]\ntests = [{tests}]\nwhen = 'a'\n")
    }

    #[test]
    fn comments_stay_with_what_they_are_about() {
        let list = entry("\n    'a', # one\n    'b', # two\n    'c' # three\n");
        assert_eq!(edited(&list, remove(0, 1)), entry("\n    'a', # one\n    'c' # three\n"));
        let longer = entry("\n    'a', # one\n    'b', # two\n    'c', # three\n    \"d\",\n");
        assert_eq!(
            edited(&list, |file| add(
                file,
                NewEntry { when: "a".to_owned(), binary: None, way: Way::Any, why: None },
                &["d"]
            )),
            longer
        );
        assert_eq!(edited(&longer, remove(0, 3)), list.replace("'c'", "'c',"));
        assert_eq!(edited(&entry("'a', 'b'"), remove(0, 0)), entry("'b'"));
        assert_eq!(edited(&entry("'a', 'b'"), remove(0, 1)), entry("'a'"));

        let (a, b) = (entry("'a'"), entry("'b'"));
        let file = format!("# top\n{a}\n# part\n\n# on b\n{b}# end\n");
        assert_eq!(edited(&file, remove(0, 0)), format!("# top\n\n# part\n\n# on b\n{b}# end\n"));
        assert_eq!(edited(&file, remove(1, 0)), format!("# top\n{a}\n# part\n# end\n"));
    }

    #[test]
    fn any_text_stays_text_and_a_file_keeps_its_line_ends() {
        for name in ["a\"b", "it's \"x\" \\", "\"\"\"'''", "line\n[[fails]]\r\n", "\u{1b}[0m\x7f\0", "é😀"]
        {
            let start = format!("\u{feff}# top\n{}", entry("'a'")).replace('\n', "\r\n");
            let text = edited(&start, |file| {
                let (text, way) = (name.to_owned(), Way::With(name.replace('\n', "")));
                add(
                    file,
                    NewEntry { when: text.clone(), binary: Some(text.clone()), way, why: Some(text) },
                    &[name; 2],
                )?;
                assert_eq!((&*file.entries[1].tests[1], &*file.entries[1].when), (name, name));
                Ok(())
            });
            assert!(text.starts_with(&start) && !text.replace("\r\n", "").contains('\n'), "{text:?}");
        }
    }
}
