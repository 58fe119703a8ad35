//! What the body of a matrix may return.

use std::fmt::Debug;

const RESULT: &str = "core::result::Result<";
/// Parts of the names of types that may tell of a failure, or of work that is not done.
const TELLING: [&str; 5] = [RESULT, "::ExitCode", "::ExitStatus", "process::Output", "::JoinHandle<"];

/// What the body of a [`Matrix`](super::Matrix) may return: `()`, or a `Result` that is `Debug`.
///
/// An `Err` fails the row, also inside an `Ok`, as from `spawn(..).join()`. Any other value in an `Ok` is ignored. If its
/// type shows that it could hide a failure, as `Vec<Result<..>>`, `ExitCode`, `Option` and `bool` do, the row fails, and says so.
pub trait BodyResult {
    #[doc(hidden)]
    fn failure(self) -> Option<String>;
}

impl BodyResult for () {
    #[inline]
    fn failure(self) -> Option<String> {
        None
    }
}

// A bound of `BodyResult` on `T` would refuse bodies that return a count or a value which they do not need.
impl<T: Debug, E: Debug> BodyResult for Result<T, E> {
    fn failure(self) -> Option<String> {
        match self {
            Ok(value) => failure_in(std::any::type_name::<T>(), &value),
            Err(error) => Some(format!("Error: {error:?}")),
        }
    }
}

#[inline]
fn failure_in(type_name: &str, value: &dyn Debug) -> Option<String> {
    let text = if type_name.starts_with(RESULT) { format!("{value:?}") } else { String::new() };
    let (mut name, mut text) = (type_name, &*text);
    while let Some(inner) = name.strip_prefix(RESULT) {
        if let Some(error) = text.strip_prefix("Err(") {
            let depth = (type_name.len() - inner.len()) / RESULT.len();
            return Some(format!("Error: {}", &error[..error.len() - depth]));
        }
        (name, text) = (inner, &text["Ok(".len()..]);
    }
    let could_hide = name.split(',').next() == Some("bool")
        || name.starts_with("core::option::Option<")
        || TELLING.iter().any(|part| name.contains(part));
    could_hide.then(|| format!("the body returned `{type_name}` in an `Ok`, which could hide a failure; check it there, and return `Ok(())`"))
}

#[test]
fn no_failure_hides_in_an_ok() {
    type Nested<T> = Result<Result<Result<T, &'static str>, u8>, ()>;
    let all: [Nested<&str>; 3] = [Ok(Ok(Ok("Err(1)"))), Ok(Ok(Err("lost"))), Ok(Err(7))];
    assert_eq!(all.map(BodyResult::failure), [None, Some("Error: \"lost\"".into()), Some("Error: 7".into())]);
    assert_eq!(Ok::<_, ()>(vec![(5, true)]).failure(), None);
    let refused = [
        Ok::<_, ()>(vec![Ok::<(), ()>(())]).failure(),
        Nested::Ok(Ok(Ok(false))).failure(),
        Ok::<_, ()>(Some("lost")).failure(),
        Ok::<_, ()>(std::process::ExitCode::FAILURE).failure(),
    ];
    assert!(refused.into_iter().all(|failure| failure.unwrap().contains("could hide a failure")));
}
