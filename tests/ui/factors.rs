use cla_runner::{cla_test, factors};

#[factors]
fn options() -> u8 {
    values!(level: 1, 2)
}

fn unmarked() -> u8 {
    1
}

#[factors]
fn no_values() -> u8 {
    1
}

#[factors]
const fn constant() -> u8 {
    values!(level: 1, 2)
}

#[factors(t = 3)]
fn with_a_strength() -> u8 {
    values!(level: 1, 2)
}

#[factors]
#[constraint(level == 1 && level == 2)]
fn impossible() -> u8 {
    values!(level: 1, 2)
}

#[factors]
struct NotAFunction;

#[cla_test]
fn clash(#[factors] options: u8, level: bool) { assert!(options > 0 || level) }

#[cla_test]
fn not_marked(#[factors] unmarked: u8) { assert!(unmarked > 0) }

#[cla_test]
fn a_pattern(#[factors] (a, b): (u8, u8)) {}

#[cla_test]
fn bad_request(#[factors(options, suffix = old)] options: u8) {}

#[cla_test]
fn wrong_type(#[factors(options)] _text: String) {}

#[cla_runner::known_bug]
fn no_condition() {}

#[cla_runner::known_bug(a == true)]
#[cla_test]
fn above(a: bool) {}

fn main() {
    let _ = unmarked();
}
