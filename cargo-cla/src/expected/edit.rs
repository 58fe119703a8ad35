//! Changes the text of a file of expected failures, and keeps its comments and order.

use anyhow::Result;
use toml_edit::{Array, ArrayOfTables, Decor, DocumentMut, RawString, Table, Value, value};

use super::file::{FAILS, File, VERSION};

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

fn push(list: &mut Array, name: &str) {
    if !list.to_string().contains('\n') {
        list.iter_mut().for_each(|item| *item.decor_mut() = Decor::new(NEW_LINE, ""));
    }
    // A comment after the last name is held by whatever follows that.
    let mut comment = text(Some(list.trailing()));
    if let Some(last) = list.iter_mut().last() {
        comment.insert_str(0, &text(last.decor().suffix()));
        last.decor_mut().set_suffix("");
    }
    list.push_formatted(string(name).decorated(format!("{}{NEW_LINE}", comment.trim_end()), ""));
    list.set_trailing("\n");
    list.set_trailing_comma(true);
}

impl File {
    fn edit(&mut self, change: impl FnOnce(&mut DocumentMut)) -> Result<()> {
        let mut document: DocumentMut = self.source.text.parse()?;
        change(&mut document);
        self.set_text(&document.to_string())
    }

    fn edit_names(&mut self, entry: usize, change: impl FnOnce(&mut Array)) -> Result<()> {
        self.edit(|document| {
            change(document[FAILS][entry]["tests"].as_array_mut().expect("the file has been read"))
        })
    }

    pub(super) fn add_entry(
        &mut self,
        tests: &[String],
        binary: Option<&str>,
        when: &str,
        why: &str,
    ) -> Result<()> {
        let mut list = Array::from_iter([string(&tests[0])]);
        tests[1..].iter().for_each(|name| push(&mut list, name));
        let mut table = Table::new();
        table["tests"] = value(list);
        for (key, text) in [("binary", binary), ("when", Some(when)), ("why", Some(why))] {
            table.extend(text.map(|text| (key, string(text))));
        }
        let mut new = DocumentMut::new();
        new[FAILS] = ArrayOfTables::from_iter([table]).into();
        let old = match self.source.text.trim_end() {
            "" => format!("{HEADER}\nversion = {VERSION}"),
            old => old.to_owned(),
        };
        self.set_text(&format!("{old}\n\n{new}"))
    }

    pub(super) fn add_names(&mut self, entry: usize, tests: &[String]) -> Result<()> {
        self.edit_names(entry, |list| tests.iter().for_each(|name| push(list, name)))
    }

    /// The comment that stands directly above it goes too, unless the file starts with that.
    pub(super) fn remove_entry(&mut self, entry: usize) -> Result<()> {
        self.edit(|document| {
            let is_the_start = entry == 0 && !document.contains_key("version");
            let tables = document[FAILS].as_array_of_tables_mut().expect("the file has been read");
            let above = prefix(tables.remove(entry).decor());
            let kept =
                above.rfind("\n\n").map_or(if is_the_start { &above } else { "" }, |end| &above[..=end]);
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
        })
    }

    /// An entry that has no other name is removed.
    pub(super) fn remove_name(&mut self, entry: usize, name: usize) -> Result<()> {
        if self.entries[entry].tests.len() == 1 {
            return self.remove_entry(entry);
        }
        self.edit_names(entry, |list| {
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
        })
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

    fn entry(tests: &str) -> String {
        format!("[[fails]]\ntests = [{tests}]\nwhen = 'a'\n")
    }

    #[test]
    fn comments_stay_with_what_they_are_about() {
        let list = entry("\n    'a', # one\n    'b', # two\n    'c' # three\n");
        assert_eq!(
            edited(&list, |file| file.remove_name(0, 1)),
            entry("\n    'a', # one\n    'c' # three\n")
        );
        let longer = entry("\n    'a', # one\n    'b', # two\n    'c', # three\n    \"d\",\n");
        assert_eq!(edited(&list, |file| file.add_names(0, &["d".to_owned()])), longer);
        assert_eq!(edited(&longer, |file| file.remove_name(0, 3)), list.replace("'c'", "'c',"));
        assert_eq!(edited(&entry("'a', 'b'"), |file| file.remove_name(0, 0)), entry("'b'"));
        assert_eq!(edited(&entry("'a', 'b'"), |file| file.remove_name(0, 1)), entry("'a'"));

        let (a, b) = (entry("'a'"), entry("'b'"));
        let file = format!("# top\n{a}\n# part\n\n# on b\n{b}# end\n");
        assert_eq!(
            edited(&file, |file| file.remove_entry(0)),
            format!("# top\n\n# part\n\n# on b\n{b}# end\n")
        );
        assert_eq!(edited(&file, |file| file.remove_name(1, 0)), format!("# top\n{a}\n# part\n# end\n"));
    }

    #[test]
    fn any_text_stays_text_and_a_file_keeps_its_line_ends() {
        for name in ["a\"b", "it's \"x\" \\", "\"\"\"'''", "line\n[[fails]]\r\n", "\u{1b}[0m\x7f\0", "é😀"]
        {
            let start = format!("\u{feff}# top\n{}", entry("'a'")).replace('\n', "\r\n");
            let text = edited(&start, |file| {
                file.add_entry(&[name.to_owned(), name.to_owned()], Some(name), name, name)?;
                assert_eq!((&*file.entries[1].tests[1], &*file.entries[1].when), (name, name));
                Ok(())
            });
            assert!(text.starts_with(&start) && !text.replace("\r\n", "").contains('\n'), "{text:?}");
        }
    }
}
