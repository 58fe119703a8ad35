//! Each mistake is one error, at the right token. `TRYBUILD=overwrite` renews the expected text.

#[test]
fn mistakes_are_reported_at_the_right_token() {
    trybuild::TestCases::new().compile_fail("ui/*.rs");
}
