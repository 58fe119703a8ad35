//! nextest's filtersets, and Cargo's `cfg(..)`, as far as they can be evaluated from inside a test.
//! `None` is "cannot be known".

use crate::plan::Plan;

fn all(a: Option<bool>, b: Option<bool>) -> Option<bool> {
    if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }
}

fn not(a: Option<bool>) -> Option<bool> {
    a.map(|a| !a)
}

pub(super) fn any(a: Option<bool>, b: Option<bool>) -> Option<bool> {
    not(all(not(a), not(b)))
}

/// Whether the test of this name, in the plan's binary, is in the set.
pub(super) fn matches(filterset: &str, plan: &Plan, name: &str) -> Option<bool> {
    let predicate = |kind: &str, argument: &str| match kind {
        "all" | "default" => Some(true),
        "none" => Some(false),
        "test" => fits(argument, '~', name),
        "package" => fits(argument, '#', plan.origin.package?),
        "binary" => fits(&argument.replace('-', "_"), '#', plan.crate_name()),
        "binary_id" => fits(argument, '#', &super::HARNESS.variable("NEXTEST_BINARY_ID")?),
        "kind" if plan.origin.integration => fits(argument, '=', "test"),
        "kind" => fits(argument, '=', if plan.origin.binary.is_some() { "bin" } else { "lib" }),
        _ => None,
    };
    Parser { rest: filterset, predicate: &predicate }.whole()
}

/// Whether a target triple, or a `cfg(..)`, is this binary's platform.
pub(super) fn is_this_platform(text: &str) -> Option<bool> {
    use std::env::consts::{ARCH, FAMILY, OS};
    let env = [
        ("gnu", cfg!(target_env = "gnu")),
        ("musl", cfg!(target_env = "musl")),
        ("msvc", cfg!(target_env = "msvc")),
    ];
    let env = env.into_iter().find(|own| own.1).map_or("", |own| own.0);
    let Some((operator, inner)) = text.trim().strip_suffix(')').and_then(|text| text.split_once('(')) else {
        let (key, value) =
            text.split_once('=').map_or((text, ""), |(key, value)| (key, value.trim().trim_matches('"')));
        let triple = key.trim().to_lowercase();
        return match &*triple {
            "unix" | "windows" => Some(triple == FAMILY),
            "target_os" => Some(value == OS),
            "target_arch" => Some(value == ARCH),
            "target_family" => Some(value == FAMILY),
            "target_env" => Some(value == env),
            _ if !value.is_empty() => None,
            _ => Some(
                triple.starts_with(if ARCH == "x86" { "i" } else { ARCH })
                    && triple.contains(if OS == "macos" { "darwin" } else { OS })
                    && triple.contains(env),
            ),
        };
    };
    let mut depth = 0;
    let parts = inner.split(|own| {
        depth += i32::from(own == '(') - i32::from(own == ')');
        own == ',' && depth == 0
    });
    let mut parts = parts.filter(|part| !part.trim().is_empty()).map(is_this_platform);
    match operator.trim() {
        "any" => parts.fold(Some(false), any),
        "not" => not(parts.next()?),
        _ => parts.fold(Some(true), all),
    }
}

/// `usual` is the kind of match that the predicate has with no prefix.
fn fits(matcher: &str, usual: char, name: &str) -> Option<bool> {
    if let Some(pattern) = matcher.strip_prefix('/').and_then(|rest| rest.strip_suffix('/')) {
        return fits_regex(pattern, name);
    }
    let (kind, text) = matcher
        .strip_prefix(['=', '~', '#'])
        .map_or((usual, matcher), |text| (matcher.as_bytes()[0].into(), text));
    match kind {
        _ if text.contains(['\\', '[', '{', '?']) => None,
        '=' => Some(name == text),
        '~' => Some(name.contains(text)),
        _ => Some(fits_glob(text, name)),
    }
}

/// Where `*` is any text.
fn fits_glob(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == name };
    let ends =
        |name: &str| (0..=name.len()).any(|start| name.get(start..).is_some_and(|end| fits_glob(rest, end)));
    name.strip_prefix(first).is_some_and(ends)
}

/// Knows plain text, `.*`, anchors and alternatives.
fn fits_regex(pattern: &str, name: &str) -> Option<bool> {
    if let Some((before, rest)) = pattern.split_once('(') {
        let (inner, after) =
            rest.split_once(')').filter(|(inner, _)| !inner.contains('(') && !before.ends_with('\\'))?;
        let choices = inner.trim_start_matches("?:").split('|');
        return choices
            .map(|choice| fits_regex(&format!("{before}{choice}{after}"), name))
            .fold(Some(false), any);
    }
    let one = |choice: &str| {
        let choice = choice.strip_prefix('^').map_or(format!(".*{choice}"), str::to_owned);
        let choice = choice.strip_suffix('$').map_or(format!("{choice}.*"), str::to_owned);
        let is_plain =
            choice.replace(".*", "").chars().all(|own| own.is_alphanumeric() || "_:-".contains(own));
        is_plain.then(|| fits_glob(&choice.replace(".*", "*"), name))
    };
    pattern.split('|').map(one).fold(Some(false), any)
}

struct Parser<'a> {
    rest: &'a str,
    predicate: &'a dyn Fn(&str, &str) -> Option<bool>,
}

impl Parser<'_> {
    fn eat(&mut self, tokens: &[&str]) -> bool {
        self.rest = self.rest.trim_start();
        tokens.iter().find_map(|token| self.rest.strip_prefix(token)).map(|rest| self.rest = rest).is_some()
    }

    fn whole(mut self) -> Option<bool> {
        self.union().filter(|_| self.rest.trim().is_empty())
    }

    fn union(&mut self) -> Option<bool> {
        let mut truth = self.intersection();
        while self.eat(&["or", "|", "+"]) {
            truth = any(truth, self.intersection());
        }
        truth
    }

    fn intersection(&mut self) -> Option<bool> {
        let mut truth = self.operand();
        loop {
            truth = match self.eat(&["-"]) {
                true => all(truth, not(self.operand())),
                false if self.eat(&["and", "&"]) => all(truth, self.operand()),
                false => return truth,
            };
        }
    }

    fn operand(&mut self) -> Option<bool> {
        if self.eat(&["not", "!"]) {
            return not(self.operand());
        }
        if self.eat(&["("]) {
            let truth = self.union();
            return truth.filter(|_| self.eat(&[")"])).or_else(|| self.eat(&[")"]).then_some(None)?);
        }
        let (kind, rest) = self.rest.split_once('(')?;
        let end = if rest.starts_with('/') { rest.find("/)").map(|end| end + 1) } else { rest.find(')') }?;
        self.rest = &rest[end + 1..];
        (self.predicate)(kind.trim(), rest[..end].trim())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filterset_is_true_false_or_unknown() {
        let predicate = |kind: &str, argument: &str| {
            fits(argument, '~', "db::opens::row_03_postgres").filter(|_| kind == "test")
        };
        let cases = [
            ("test(postgres)", Some(true)),
            ("test(=postgres)", Some(false)),
            ("not test(#db::*_postgres)", Some(false)),
            ("test(/^db::(opens|closes)::.*gres$/) - test(lite)", Some(true)),
            ("test(/^opens|lite/)", Some(false)),
            ("test(/\\d+/)", None),
            ("(rdeps(x) or test(nothing)) and test(lite)", Some(false)),
            ("rdeps(x) | (test(db) & !test(lite))", Some(true)),
            ("rdeps(x) & test(db)", None),
            ("test(db", None),
        ];
        for (text, expected) in cases {
            assert_eq!(Parser { rest: text, predicate: &predicate }.whole(), expected, "{text}");
        }
    }

    #[test]
    fn a_platform_is_recognised_by_its_cfg() {
        assert_eq!(is_this_platform("cfg(all())"), Some(true));
        assert_eq!(is_this_platform("cfg(any(target_os = \"none\", not(unix)))"), Some(!cfg!(unix)));
        assert_eq!(is_this_platform("cfg(target_feature = \"sse\")"), None);
        assert_eq!(is_this_platform("thumbv7em-none-eabihf"), Some(false));
    }
}
