//! Reads the little that is needed of Cargo's and nextest's files. A TOML library would add seconds
//! to every user's clean build. Those tools have checked the files, so they are well formed.

use std::path::Path;

use cla_core::__private::Listing;

/// Every plain value, under the path of its keys. An item of a list has its position as a key.
#[derive(Default)]
pub(super) struct Toml(Vec<(Vec<String>, String)>);

impl Toml {
    pub(super) fn read(path: &Path) -> Self {
        Self::parse(&std::fs::read_to_string(path).unwrap_or_default())
    }

    pub(super) fn parse(text: &str) -> Self {
        let mut parser = Parser { rest: text.trim_start_matches('\u{feff}'), values: Vec::new() };
        parser.document();
        Self(parser.values)
    }

    fn below<'t>(&'t self, path: &[&str]) -> Vec<(&'t [String], &'t str)> {
        let mut found = Vec::new();
        for (keys, value) in &self.0 {
            if keys.len() >= path.len() && keys.iter().zip(path).all(|(key, wanted)| key == wanted) {
                found.push((&keys[path.len()..], value.as_str()));
            }
        }
        found
    }

    pub(super) fn get(&self, path: &[&str]) -> Option<&str> {
        self.below(path).into_iter().find(|(rest, _)| rest.is_empty()).map(|(_, value)| value)
    }

    /// The items of a list.
    pub(super) fn items(&self, path: &[&str]) -> Vec<&str> {
        self.below(path).into_iter().filter(|(rest, _)| rest.len() == 1).map(|(_, value)| value).listed()
    }

    /// The keys of a table, or the positions of a list.
    pub(super) fn keys(&self, path: &[&str]) -> Vec<&str> {
        let mut keys = Vec::new();
        for key in self.below(path).into_iter().filter_map(|(rest, _)| rest.first()) {
            keys.extend((!keys.contains(&key.as_str())).then_some(key.as_str()));
        }
        keys
    }

    /// A command that is given as a list, or as one string that may have quotes.
    pub(super) fn words(&self, path: &[&str]) -> Vec<String> {
        let mut words: Vec<String> = self.items(path).into_iter().map(str::to_owned).listed();
        let mut quote = None;
        let mut is_in_a_word = false;
        for letter in self.get(path).unwrap_or_default().chars() {
            let was_in_a_word =
                std::mem::replace(&mut is_in_a_word, quote.is_some() || !letter.is_whitespace());
            words.extend((is_in_a_word && !was_in_a_word).then(String::new));
            match (quote, words.last_mut()) {
                (None, _) if letter == '"' || letter == '\'' => quote = Some(letter),
                (Some(open), _) if letter == open => quote = None,
                (_, Some(word)) if is_in_a_word => word.push(letter),
                _ => {}
            }
        }
        words
    }

    /// Whether any key or value has this text.
    pub(super) fn mentions(&self, text: &str) -> bool {
        self.0.iter().any(|(keys, value)| value.contains(text) || keys.iter().any(|key| key == text))
    }

    pub(super) fn has(&self, path: &[&str]) -> bool {
        !self.below(path).is_empty()
    }
}

struct Parser<'t> {
    rest: &'t str,
    values: Vec<(Vec<String>, String)>,
}

impl Parser<'_> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn document(&mut self) -> Option<()> {
        let mut table = Vec::new();
        let mut lists = Vec::<Vec<String>>::new();
        loop {
            if self.eat("[[") {
                table = self.key()?;
                lists.push(table.clone());
                table.push((lists.iter().filter(|list| **list == table).count() - 1).to_string());
                self.eat("]]");
            } else if self.eat("[") {
                let key = self.key()?;
                // A table below the latest item of a list belongs to that item.
                let list = lists.last().filter(|list| key.starts_with(list) && table.starts_with(list));
                table = list.map_or(key.clone(), |list| [&table[..=list.len()], &key[list.len()..]].concat());
                self.eat("]");
            } else {
                self.pair(&table)?;
            }
        }
    }

    fn pair(&mut self, table: &[String]) -> Option<()> {
        let path = [table, &self.key()?].concat();
        self.eat("=").then(|| self.value(path))?
    }

    fn key(&mut self) -> Option<Vec<String>> {
        let mut path = Vec::new();
        while path.is_empty() || self.eat(".") {
            path.push(self.string().or_else(|| self.bare(" \t\r\n.=]"))?);
        }
        Some(path)
    }

    fn value(&mut self, path: Vec<String>) -> Option<()> {
        if self.eat("{") {
            while !self.eat("}") {
                self.pair(&path)?;
                self.eat(",");
            }
        } else if self.eat("[") {
            // So that an empty list is seen to be there.
            self.values.push((path.clone(), String::new()));
            for position in 0.. {
                if self.eat("]") {
                    break;
                }
                self.value([&path[..], &[format!("{position}")]].concat())?;
                self.eat(",");
            }
        } else {
            let value = self.string().or_else(|| self.bare("\r\n,]}#"))?;
            self.values.push((path, value));
        }
        Some(())
    }

    fn bare(&mut self, ends: &str) -> Option<String> {
        let (word, rest) =
            self.rest.split_at(self.rest.find(|letter| ends.contains(letter)).unwrap_or(self.rest.len()));
        self.rest = rest;
        (!word.is_empty()).then(|| word.trim().to_owned())
    }

    fn string(&mut self) -> Option<String> {
        let quote = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| self.eat(quote))?;
        let mut text = String::new();
        let mut characters = self.rest.chars();
        while !characters.as_str().starts_with(quote) {
            text.push(match characters.next()? {
                '\\' if quote.starts_with('"') => match characters.next()? {
                    'n' => '\n',
                    't' => '\t',
                    other => other,
                },
                other => other,
            });
        }
        self.rest = &characters.as_str()[quote.len()..];
        Some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::Toml;

    #[test]
    fn tables_lists_and_strings_are_read_in_each_of_their_forms() {
        let toml = Toml::parse(
            "\u{feff}# [not.this]\r\n[target.'cfg(unix)'] # c\r\nrunner = [\n \"a \\\"b\", # c\n 'c\\d',\n]\nempty = []\n\
             [[p.list]]\nx.y = { z = 1 , w = true }\n[[p.list]]\nf = '''\nl(a) ''' \n[p.list.slow]\nperiod = \"2s\"",
        );
        assert_eq!(toml.items(&["target", "cfg(unix)", "runner"]), ["a \"b", "c\\d"]);
        assert!(toml.has(&["target", "cfg(unix)", "empty"]) && !toml.has(&["not"]));
        assert_eq!(toml.keys(&["p", "list"]), ["0", "1"]);
        assert_eq!(toml.get(&["p", "list", "0", "x", "y", "z"]), Some("1"));
        assert_eq!(toml.get(&["p", "list", "1", "f"]), Some("\nl(a) "));
        assert_eq!(toml.get(&["p", "list", "1", "slow", "period"]), Some("2s"));
    }

    #[test]
    fn every_beginning_of_a_file_is_read_without_a_hang_or_a_panic() {
        let text = "[[a.b]]\nc = { d = ['é', \"\\\"\"], e = 1 }\n[a.b.f]\ng = '''x'''";
        let counts: Vec<usize> =
            text.char_indices().map(|(end, _)| Toml::parse(&text[..end]).0.len()).collect();
        assert_eq!((counts[0], counts.iter().max()), (0, Some(&Toml::parse(text).0.len())), "{counts:?}");
    }
}
