//! Splits the command lines of Cargo, libtest and nextest into their arguments.

/// libtest's flags that take a value.
pub const LIBTEST_FLAGS: [&str; 7] =
    ["--skip", "--test-threads", "--logfile", "--format", "--color", "--shuffle-seed", "-Z"];

/// A flag, with its value if it has one; or a bare word, whose `flag` is empty.
#[derive(Debug, PartialEq)]
pub struct CommandArgument<'a> {
    /// With its dashes.
    pub flag: &'a str,
    /// Attached to the flag, or the word after it.
    pub value: Option<&'a str>,
    /// As it was written.
    pub words: &'a [String],
}

/// `takes` says whether a flag with nothing attached takes the word after it.
pub fn arguments<'a>(mut rest: &'a [String], takes: &dyn Fn(&str, &str) -> bool) -> Vec<CommandArgument<'a>> {
    let mut all = Vec::new();
    while let [word, after @ ..] = rest {
        let (flag, attached) = match word.split_at_checked(2) {
            _ if !word.starts_with('-') => ("", Some(&**word)),
            Some(("--", _)) => word.split_once('=').map_or((&**word, None), |it| (it.0, Some(it.1))),
            Some((flag, value)) if !value.is_empty() => {
                (flag, Some(value.strip_prefix('=').unwrap_or(value)))
            }
            _ => (&**word, None),
        };
        let next = after.first().map(String::as_str).filter(|next| attached.is_none() && takes(flag, next));
        let (words, later) = rest.split_at(1 + usize::from(next.is_some()));
        all.push(CommandArgument { flag, value: attached.or(next), words });
        rest = later;
    }
    all
}

/// The words with each run of Cargo's short flags taken apart, as `-rqpcore` is `-r -q -pcore`.
pub fn unclustered(words: &[String]) -> Vec<String> {
    let mut apart = Vec::new();
    for mut word in words.iter().cloned() {
        while word.len() > 2 && ["-q", "-r", "-v"].iter().any(|flag| word.starts_with(flag)) {
            apart.push(format!("-{}", word.remove(1)));
        }
        apart.push(word);
    }
    apart
}

#[test]
fn a_value_is_found_however_it_is_written() {
    let words = "-rqpa -p b -p=c --package=d e --lib f -é".split(' ').map(str::to_owned);
    let words = unclustered(&Vec::from_iter(words));
    let all = arguments(&words, &|flag, _| flag == "-p");
    let pairs = Vec::from_iter(all.iter().map(|it| format!("{}:{}", it.flag, it.value.unwrap_or("?"))));
    assert_eq!(pairs.join(" "), "-r:? -q:? -p:a -p:b -p:c --package:d :e --lib:? :f -é:?");
    assert_eq!(Vec::from_iter(all.iter().flat_map(|it| it.words.to_vec())), words);
}
