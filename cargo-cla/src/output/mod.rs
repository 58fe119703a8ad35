//! Writes tables and reports. In each format, what users wrote stays text.

mod html;
mod markdown;
mod table;

pub use html::html;
pub use markdown::markdown;
pub use table::{Format, as_text, table};
