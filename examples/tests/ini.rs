//! Fails on purpose: `cargo test --test ini`. rust-ini 0.21.3 writes a code point above U+FFFF with
//! five digits, and reads four back.

use cla_runner::{cla_test, values};
use ini::{EscapePolicy::*, Ini, LineSeparator::*, WriteOption};

#[cla_test(t = 2)]
fn round_trips() {
    let options = WriteOption {
        escape_policy: values!(Basics, Reserved, ReservedUnicode, Everything),
        line_separator: values!(CR, CRLF),
        kv_separator: values!("=", " = "),
    };
    let section = values!(None, Some("main"));
    let text = values!(word = "hello", tab = "a\tb", accent = "café", emoji = "ok🙂");

    let (mut ini, mut file) = (Ini::new(), Vec::new());
    ini.with_section(section).set("key", text);
    ini.write_to_opt(&mut file, options).unwrap();
    let back = Ini::read_from(&mut &file[..]).unwrap();
    assert!(back.get_from(section, "key") == Some(text), "the text has changed");
}
