//! Fails on purpose: `cargo test --test phone`.

use cla_examples::phone::{Camera, Display, Email, Phone};
use cla_runner::cla_test;

#[cla_test(t = 2)]
#[constraint(if email == Graphical { display != Mono && camera != TwoMp })]
#[constraint(if camera == TwoMp { display == Colors16M && email != Text })]
#[constraint(if video { camera != None && display != Mono })]
#[constraint(if ringtones { video })]
fn boots(
    #[variants(Colors16M, Colors8M, Mono)] display: Display,
    #[variants(Graphical, Text, None)] email: Email,
    #[variants(TwoMp, OneMp, None)] camera: Camera,
    video: bool,
    ringtones: bool,
) -> Result<(), String> {
    Phone { display, email, camera, video, ringtones }.boot()
}
