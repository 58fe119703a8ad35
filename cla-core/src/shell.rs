//! Commands as a person would type them: in a POSIX shell, or on Windows in PowerShell.

use crate::listing::Listing;

/// The shell that a command is written for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shell {
    /// `sh` and its kin.
    Posix,
    /// PowerShell.
    Power,
}

impl Shell {
    /// The usual shell of this platform.
    pub const NATIVE: Self = if cfg!(windows) { Self::Power } else { Self::Posix };

    fn quoted(self, text: &str) -> String {
        match self {
            Self::Posix => format!("'{}'", text.replace('\'', r"'\''")),
            // PowerShell takes curly quotes for straight ones.
            Self::Power => format!(
                "'{}'",
                text.chars().fold(String::new(), |mut all, letter| {
                    all.extend(std::iter::repeat_n(letter, 1 + usize::from("'‘’‚‛".contains(letter))));
                    all
                })
            ),
        }
    }

    fn word(self, text: &str) -> String {
        let safe = match self {
            Self::Posix => "_-+=:,./@%",
            // It splits a bare flag at a dot or a colon.
            Self::Power if text.starts_with('-') => "_-+=/",
            Self::Power => "_-+=:./\\",
        };
        let is_plain = !text.is_empty()
            && text.chars().all(|letter| letter.is_ascii_alphanumeric() || safe.contains(letter));
        if is_plain { text.to_owned() } else { self.quoted(text) }
    }

    /// The command of these `words`, with `variables` set for it alone. One with no value is removed.
    pub fn command(self, variables: &[(String, Option<String>)], words: &[String]) -> String {
        let line = words.iter().map(|word| self.word(word)).listed().join(" ");
        let is_plain = |name: &str| {
            name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
                && !name.starts_with(|first: char| first.is_ascii_digit())
        };
        let (mut removed, mut set, mut restored) = (String::new(), String::new(), String::new());
        for (name, value) in variables {
            match (self, value) {
                (Self::Posix, None) => removed += &format!("-u {} ", self.word(name)),
                (Self::Posix, Some(value)) => set += &format!("{}={} ", self.word(name), self.word(value)),
                (Self::Power, _) => {
                    let variable = match is_plain(name) {
                        true => format!("$env:{name}"),
                        false => format!("${{env:{}}}", name.replace('`', "``").replace('}', "`}")),
                    };
                    let value = value.as_deref().map_or("$null".to_owned(), |text| self.quoted(text));
                    set += &format!("{variable}={value}; ");
                    restored += &format!("; {variable}=$null");
                }
            }
        }
        let start = match self {
            Self::Posix if !removed.is_empty() || !variables.iter().all(|variable| is_plain(&variable.0)) => {
                "env "
            }
            _ => "",
        };
        let call = if self == Self::Power && line.starts_with('\'') { "& " } else { "" };
        format!("{start}{removed}{set}{call}{line}{restored}")
    }
}

#[cfg(test)]
mod tests {
    use super::Shell;

    #[test]
    fn each_shell_gets_its_own_quoting_and_variables() {
        let variables = [("CLA_ROW".to_owned(), Some("a=it's,b=$x".to_owned()))];
        let words = ["my tool", "--features=a,b", "--", "t::row_01"].map(str::to_owned);
        assert_eq!(
            Shell::Posix.command(&variables, &words),
            r"CLA_ROW='a=it'\''s,b=$x' 'my tool' --features=a,b -- t::row_01"
        );
        assert_eq!(
            Shell::Power.command(&variables, &words),
            "$env:CLA_ROW='a=it''s,b=$x'; & 'my tool' '--features=a,b' -- t::row_01; $env:CLA_ROW=$null"
        );
        let variables = [("A b".to_owned(), Some(String::new())), ("TZ".to_owned(), None)];
        assert_eq!(Shell::Posix.command(&variables, &words[3..]), "env -u TZ 'A b'='' t::row_01");
    }
}
