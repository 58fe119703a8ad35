// As rstest's `#[fixture]` does, this copies the attributes to a function in an `impl`.
macro_rules! fixture {
    (#[$attribute:meta] $name:ident) => {
        struct Fixture;
        impl Fixture {
            #[$attribute]
            fn $name() -> u8 {
                1
            }
        }
    };
}

fixture!(#[cla_runner::factors] get);

fn main() {
    Fixture::get();
}
