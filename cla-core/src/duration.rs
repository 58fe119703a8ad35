//! Durations as people write them in attributes, variables and flags.

use std::time::Duration;

/// Reads `500ms`, `5s`, `1.5m` or `2h`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let trimmed = text.trim();
    let (number, unit) = trimmed.split_at(trimmed.find(char::is_alphabetic).unwrap_or(trimmed.len()));
    let scale = match unit {
        "ms" => Some(0.001),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3_600.0),
        _ => None,
    };
    let seconds = scale.zip(number.trim().parse::<f64>().ok()).map(|(scale, number)| scale * number);
    // The cap, some thirty years, keeps a deadline from overflowing.
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.min(1e9)).ok());
    duration.ok_or_else(|| format!("`{text}` is not a duration; write one like `500ms`, `5s` or `2m`"))
}
