//! Where Cargo puts a test binary: `ROOT/[TRIPLE/]PROFILE/deps`, or in its newer layout
//! `ROOT/[TRIPLE/]PROFILE/build/PACKAGE/HASH/out`.

use std::path::Path;

#[derive(Debug, PartialEq)]
pub(crate) struct Layout<'p> {
    /// The target directory, or `build.build-dir` where that is set.
    pub(crate) root: &'p Path,
    /// The profile's folder: `debug`, `release` or a custom profile's name. `None` in a place that is not Cargo's.
    pub(super) profile: Option<&'p str>,
}

impl<'p> Layout<'p> {
    pub(crate) fn of(executable: &'p Path) -> Option<Self> {
        let above = |levels: usize| executable.ancestors().nth(levels);
        let name = |levels: usize| above(levels)?.file_name()?.to_str();
        let is_hash = |text: &str| text.len() == 16 && text.chars().all(|letter| letter.is_ascii_hexdigit());
        let is_new = name(4) == Some("build") && name(2).is_some_and(is_hash);
        let profile = if is_new { 5 } else { 2 };

        // Cargo tags the root, so a folder that is merely named like a triple is not taken for one.
        let has_triple = name(profile + 1).is_some_and(|folder| folder.matches('-').count() >= 2);
        let outer = above(profile + 2).filter(|outer| has_triple && outer.join(".rustc_info.json").exists());
        let is_cargos = is_new || matches!(name(1), Some("deps" | "examples"));
        Some(Self { root: outer.or(above(profile + 1))?, profile: name(profile).filter(|_| is_cargos) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_and_the_profile_are_found_in_both_layouts() {
        let cases = [
            ("/build/t/fast/deps/t-0123456789abcdef", "/build/t", Some("fast")),
            ("/t/release/build/demo/0123456789abcdef/out/t-0123456789abcdef", "/t", Some("release")),
            ("/a/home/me/bin/t", "/a/home", None),
        ];
        for (executable, root, profile) in cases {
            assert_eq!(Layout::of(Path::new(executable)), Some(Layout { root: Path::new(root), profile }));
        }
    }
}
