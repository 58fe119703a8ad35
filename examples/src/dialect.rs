//! A round trip through the `csv` crate's writer and reader.

use csv::{QuoteStyle, ReaderBuilder, Terminator, Trim, WriterBuilder};

const TABLE: [[&str; 3]; 3] =
    [["name", "note", "count"], ["a,b;c\td", "say \"hi\" or 'yo'", "1"], ["two\nlines|", "", "2.5"]];

pub struct Dialect {
    pub delimiter: u8,
    pub quote: u8,
    pub style: QuoteStyle,
    /// Whether a quote in a field is doubled, rather than escaped with a backslash.
    pub double_quote: bool,
    /// The reader's escape character.
    pub escape: Option<u8>,
    pub terminator: Terminator,
    pub headers: bool,
    pub trim: Trim,
}

impl Dialect {
    /// Writes a table with awkward fields, and panics unless it reads back the same.
    pub fn assert_round_trip(&self) -> csv::Result<()> {
        let mut bytes = Vec::new();
        let mut writer = WriterBuilder::new()
            .delimiter(self.delimiter)
            .quote(self.quote)
            .quote_style(self.style)
            .double_quote(self.double_quote)
            .terminator(self.terminator)
            .from_writer(&mut bytes);
        TABLE.iter().try_for_each(|record| writer.write_record(record))?;
        writer.flush()?;
        drop(writer);

        let mut reader = ReaderBuilder::new()
            .delimiter(self.delimiter)
            .quote(self.quote)
            .double_quote(self.double_quote)
            .escape(self.escape)
            .terminator(self.terminator)
            .has_headers(self.headers)
            .trim(self.trim)
            .from_reader(&bytes[..]);
        let mut read = if self.headers { vec![reader.headers()?.clone()] } else { Vec::new() };
        read.extend(reader.records().collect::<csv::Result<Vec<_>>>()?);
        assert_eq!(read, TABLE.map(|record| csv::StringRecord::from(&record[..])));
        Ok(())
    }
}
