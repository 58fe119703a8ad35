//! Fails on purpose: `cargo test --test ini`. rust-ini 0.21.3 writes a code point above U+FFFF with
//! five digits, and reads four back.

use cla_runner::cla_test;
use ini::{EscapePolicy, Ini, LineSeparator, WriteOption};

#[cla_test(t = 2)]
fn round_trips(
    #[variants(Basics, Reserved, ReservedUnicode, Everything, ..)] escape_policy: EscapePolicy,
    #[variants(CR, CRLF, ..)] line_separator: LineSeparator,
    #[values("=", " = ")] kv_separator: &'static str,
    #[values(None, Some("main"))] section: Option<&str>,
    #[values(word = "hello", tab = "a\tb", accent = "café", emoji = "ok🙂")] text: &str,
) {
    let (mut ini, mut file) = (Ini::new(), Vec::new());
    ini.with_section(section).set("key", text);
    ini.write_to_opt(&mut file, WriteOption { escape_policy, line_separator, kv_separator }).unwrap();

    let back = Ini::read_from(&mut &file[..]).unwrap();
    assert!(back.get_from(section, "key") == Some(text), "the text has changed");
}
