use cla_runner::cla_test;

#[cla_test(efort = "quick")]
fn unknown_argument(a: bool) {}

#[cla_test(t = 2, t = 3)]
fn twice(a: bool) {}

#[cla_test(t = 0)]
fn zero(a: bool) {}

#[cla_test(t = "2")]
fn wrong_type(a: bool) {}

#[cla_test(effort = "hard")]
fn unknown_effort(a: bool) {}

#[cla_test(timeout = "5 minutes")]
fn bad_timeout(a: bool) {}

#[cla_test(timeout = "0s")]
fn zero_timeout(a: bool) {}

#[cla_test(covering, d = 2)]
fn covering_with_d(a: bool) {}

fn main() {}
