//! The arguments of `#[cla_test(..)]`.

use std::time::Duration;

use cla_core::__private::{Extent, hint, parse_duration};
use cla_core::{Effort, Goal};
use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Error, Lit, LitBool, LitInt, LitStr, Path, Result, Token, parse_quote};

const NAMES: [&str; 9] = ["t", "d", "seed", "effort", "covering", "isolate", "timeout", "explore", "crate"];

pub(crate) struct Options {
    pub(crate) t: usize,
    pub(crate) d: usize,
    pub(crate) seed: u64,
    pub(crate) effort: Effort,
    pub(crate) covering: bool,
    pub(crate) isolate: bool,
    pub(crate) timeout: Option<Duration>,
    /// As `CLA_EXPLORE` would say it.
    pub(crate) explore: Option<(String, Span)>,
    pub(crate) runner: Path,
}

impl Options {
    pub(crate) fn parse(arguments: TokenStream) -> Result<Self> {
        let mut options = Self {
            t: 2,
            d: 1,
            seed: 0,
            effort: Effort::Quick,
            covering: false,
            isolate: false,
            timeout: None,
            explore: None,
            runner: parse_quote!(::cla_runner),
        };
        let mut seen = Vec::new();
        let parser = syn::meta::parser(|meta| {
            let name = meta.path.get_ident().map(ToString::to_string).unwrap_or_default();
            if seen.contains(&name) {
                return Err(meta.error(format!("`{name}` is given twice; remove one")));
            }
            options.set(&name, &meta)?;
            seen.push(name);
            if options.covering && options.d > 1 {
                return Err(
                    meta.error("a covering array locates nothing by itself; remove `covering` or `d`")
                );
            }
            Ok(())
        });
        parser.parse2(arguments)?;
        // A suite that came from rstest keeps the limit that it gave every test.
        if let (None, Ok(text)) = (options.timeout, std::env::var("RSTEST_TIMEOUT")) {
            let unreadable = |_| {
                Error::new(
                    Span::call_site(),
                    format!("RSTEST_TIMEOUT is `{text}`; set it to a whole number of seconds"),
                )
            };
            options.timeout = Some(Duration::from_secs(text.trim().parse().map_err(unreadable)?));
        }
        options.isolate |= options.timeout.is_some();
        Ok(options)
    }

    pub(crate) fn goal(&self) -> Goal {
        if self.covering { Goal::covering(self.t) } else { Goal::locating(self.t).faults(self.d) }
    }

    fn set(&mut self, name: &str, meta: &ParseNestedMeta<'_>) -> Result<()> {
        match name {
            "t" => self.t = positive(name, meta)?,
            "d" => self.d = positive(name, meta)?,
            "seed" => self.seed = value::<LitInt>(meta, "seed = 7")?.base10_parse()?,
            "covering" => self.covering = flag(meta)?,
            "isolate" => self.isolate = flag(meta)?,
            "crate" => self.runner = value(meta, "crate = my_name_for_cla_runner")?,
            "explore" => {
                let (text, span) = match value(meta, "explore = 1000` or `explore = \"all\"")? {
                    Lit::Int(runs) => (runs.base10_digits().to_owned(), runs.span()),
                    Lit::Str(text) => (text.value(), text.span()),
                    other => (other.to_token_stream().to_string(), other.span()),
                };
                text.parse::<Extent>().map_err(|message| Error::new(span, message))?;
                self.explore = Some((text, span));
            }
            "effort" => {
                let name: LitStr = value(meta, "effort = \"normal\"")?;
                let unknown =
                    || Error::new(name.span(), "unknown effort; use \"quick\", \"normal\" or \"thorough\"");
                self.effort = Effort::from_name(&name.value()).ok_or_else(unknown)?;
            }
            "timeout" => {
                let text: LitStr = value(meta, "timeout = \"5s\"")?;
                let timeout =
                    parse_duration(&text.value()).map_err(|message| Error::new(text.span(), message))?;
                if timeout.as_millis() == 0 {
                    return Err(Error::new(text.span(), "the timeout must be at least `1ms`"));
                }
                self.timeout = Some(timeout);
            }
            _ => return Err(meta.error(format!("unknown argument `{name}`; {}", hint(name, NAMES)))),
        }
        Ok(())
    }
}

fn value<T: syn::parse::Parse>(meta: &ParseNestedMeta<'_>, example: &str) -> Result<T> {
    let parsed = meta.value().and_then(|value| value.parse());
    parsed.map_err(|error| Error::new(error.span(), format!("write this argument like `{example}`")))
}

fn positive(name: &str, meta: &ParseNestedMeta<'_>) -> Result<usize> {
    let literal: LitInt = value(meta, &format!("{name} = 2"))?;
    let number = literal.base10_parse().ok().filter(|&number| number > 0);
    number.ok_or_else(|| Error::new(literal.span(), format!("`{name}` must be a whole number from 1")))
}

fn flag(meta: &ParseNestedMeta<'_>) -> Result<bool> {
    if meta.input.peek(Token![=]) { Ok(meta.value()?.parse::<LitBool>()?.value) } else { Ok(true) }
}
