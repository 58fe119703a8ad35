//! A real library's options.

use cla_examples::dialect::Dialect;
use cla_runner::cla_test;
use csv::{QuoteStyle, Terminator, Trim};

#[cla_test(t = 2)]
#[constraint(if !double_quote { escape != None })]
fn round_trips(
    #[values(b',', b';', b'\t')] delimiter: u8,
    #[values(b'"', b'\'')] quote: u8,
    #[variants(Always, Necessary, NonNumeric, ..)] style: QuoteStyle,
    double_quote: bool,
    #[values(None, Some(b'\\'))] escape: Option<u8>,
    #[values(Terminator::CRLF, Terminator::Any(b'\n'), Terminator::Any(b'|'))] terminator: Terminator,
    headers: bool,
    #[variants(None, Headers, Fields, All, ..)] trim: Trim,
) -> csv::Result<()> {
    Dialect { delimiter, quote, style, double_quote, escape, terminator, headers, trim }.assert_round_trip()
}
