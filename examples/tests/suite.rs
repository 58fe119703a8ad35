//! An ordinary suite, with `#[factors]` on its helper. `cargo test` passes, and
//! `cargo cla test --test suite` finds the bug of rust-ini 0.21.3.

use ini::{EscapePolicy::*, Ini, LineSeparator::*, WriteOption};

#[cla_runner::factors]
fn options() -> WriteOption {
    WriteOption {
        escape_policy: values!(Basics, Reserved, ReservedUnicode, Everything),
        line_separator: values!(CR, CRLF),
        kv_separator: values!("=", " = "),
    }
}

fn written(text: &str) -> String {
    let (mut ini, mut file) = (Ini::new(), Vec::new());
    ini.with_general_section().set("key", text);
    ini.write_to_opt(&mut file, options()).unwrap();
    String::from_utf8(file).unwrap()
}

fn reads_back(text: &str) -> bool {
    Ini::load_from_str(&written(text)).unwrap().general_section().get("key") == Some(text)
}

#[test]
fn keeps_a_tab() {
    assert!(reads_back("a\tb"));
}

#[test]
fn keeps_an_emoji() {
    assert!(reads_back("ok🙂"));
}

#[test]
#[cla_runner::constraint(kv_separator == "=")]
fn writes_no_spaces() {
    assert_eq!(written("hello").trim_end(), "key=hello");
}
