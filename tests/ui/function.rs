use cla_runner::cla_test;

#[cla_test]
struct NotAFunction;

#[cla_test]
fn no_factors() {}

#[cla_test]
async fn no_runtime(a: bool) {}

#[cla_test]
#[cla_test]
fn twice(a: bool) {}

#[cla_test]
#[case(true)]
fn with_cases(a: bool) {}

#[cla_test]
#[constraints(a)]
fn plural(a: bool) {}

#[cla_test]
#[values(true)]
fn list_on_the_function(a: bool) {}

#[cla_test]
#[should_panic(message = "no")]
fn bad_should_panic(a: bool) {}

impl NotAFunction {
    #[cla_test]
    fn method(&self, a: bool) {}
}

// After an error the function is still there.
fn main() {
    plural(true);
}
