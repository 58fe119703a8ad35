use cla_runner::cla_test;

#[derive(PartialEq)]
enum Mode {
    Fast,
    Safe,
}

#[cla_test]
#[constraint(tls && wrokers > 1)]
fn unknown_factor(tls: bool, #[values(1, 2)] workers: u8) {}

#[cla_test]
#[constraint(mode == Mode::Fsat)]
fn unknown_value(#[values(Mode::Fast, Mode::Safe)] mode: Mode) {}

#[cla_test]
#[constraint(mode == Fast)]
fn ambiguous_value(#[values(Mode::Fast, self::Mode::Fast)] mode: Mode) {}

#[cla_test]
#[constraint(mode > Fast)]
fn order_without_numbers(#[variants(Fast, Safe)] mode: Mode) {}

#[cla_test]
#[constraint(mode)]
fn not_a_condition(#[variants(Fast, Safe)] mode: Mode) {}

#[cla_test]
#[constraint(name.is_ascii())]
fn method(#[values("", "a")] name: &str) {}

#[cla_test]
#[constraint(is_even(n))]
fn call(#[values(1, 2)] n: u8) {}

#[cla_test]
#[constraint(a => b)]
fn arrow(a: bool, b: bool) {}

#[cla_test]
#[constraint(a &&)]
fn unfinished(a: bool) {}

#[cla_test]
#[constraint]
fn empty(a: bool) {}

#[cla_test]
#[constraint(total / n > 1)]
fn division_by_zero(#[values(4, 8)] total: u8, #[values(0, 2)] n: u8) {}

#[cla_test]
#[constraint(a && !a)]
fn impossible(a: bool) {}

#[cla_test]
#[constraint(if a { b })]
#[constraint(c || d)]
#[constraint(a)]
#[constraint(!b)]
fn contradiction(a: bool, b: bool, c: bool, d: bool) {}

#[cla_test]
#[constraint(if workers > 2 { tls })]
#[constraint(if tls { workers < 4 })]
fn dead_value(#[values(1, 3, 4)] workers: u8, tls: bool) {}

#[cla_test]
#[constraint(if a { b })]
#[include(a && !b)]
fn impossible_include(a: bool, b: bool) {}

fn main() {}
