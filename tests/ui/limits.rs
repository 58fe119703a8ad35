use cla_runner::cla_test;

#[cla_test]
fn values(#[values(0..=65535)] port: u16) {}

#[cla_test]
fn rows(#[values(0..100)] x: u8, #[values(0..100)] y: u8) {}

#[cla_test(t = 3)]
fn interactions(#[values(0..70)] x: u8, #[values(0..70)] y: u8, #[values(0..70)] z: u8, #[values(0..70)] w: u8) {}

#[cla_test(d = 3)]
fn sets(#[values(0..9)] x: u8, #[values(0..9)] y: u8, #[values(0..9)] z: u8) {}

#[cla_test(t = 1)]
fn copies<#[values(0..30)] const A: u8, #[values(0..30)] const B: u8>() {}

fn main() {}
