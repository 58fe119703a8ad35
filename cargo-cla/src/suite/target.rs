//! What a manifest says of a target.

use anyhow::{Context, Result};
use cargo_metadata::Target;

/// Whether a target has `harness = false`, which Cargo's messages do not say.
pub(super) fn has_its_own_harness(manifest: &std::path::Path, target: &Target) -> Result<bool> {
    let text =
        std::fs::read_to_string(manifest).with_context(|| format!("cannot read {}", manifest.display()))?;
    let document: toml_edit::DocumentMut = text.trim_start_matches('\u{feff}').parse()?;
    let is_off = |table: &dyn toml_edit::TableLike| {
        table.get("harness").and_then(toml_edit::Item::as_bool) == Some(false)
    };
    let is_it = |table: &dyn toml_edit::TableLike| {
        table.get("name").and_then(toml_edit::Item::as_str) == Some(&target.name) && is_off(table)
    };
    Ok(match (kind_of(target), document.get(kind_of(target))) {
        (_, None) => false,
        ("lib", Some(item)) => item.as_table_like().is_some_and(is_off),
        (_, Some(item)) => {
            let inline = item.as_array().into_iter().flatten().filter_map(toml_edit::Value::as_inline_table);
            item.as_array_of_tables().into_iter().flatten().any(|table| is_it(table))
                || inline.into_iter().any(|table| is_it(table))
        }
    })
}

/// As a manifest names it.
pub(super) fn kind_of(target: &Target) -> &'static str {
    let kinds = [
        (target.is_bin(), "bin"),
        (target.is_test(), "test"),
        (target.is_example(), "example"),
        (target.is_bench(), "bench"),
    ];
    kinds.into_iter().find(|kind| kind.0).map_or("lib", |kind| kind.1)
}
