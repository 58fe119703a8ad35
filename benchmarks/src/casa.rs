//! Loads the benchmark models. The reader for users' files, with its error messages, is in `cargo-cla`.

use std::error::Error;
use std::fs;
use std::path::Path;

use cla_core::{Expr, FactorId, Model, ValueId};

pub fn load(path: &Path) -> Result<Model, Box<dyn Error>> {
    let mut model = Model::new();
    let mut values = Vec::new();
    for (factor, size) in fs::read_to_string(path)?.split_whitespace().skip(2).enumerate() {
        let size: usize = size.parse()?;
        model = model.with_factor(&format!("p{factor}"), 0..size)?;
        values.extend((0..size).map(|value| Expr::is(FactorId::new(factor), ValueId::new(value))));
    }
    let text = fs::read_to_string(path.with_extension("constraints"))?;
    let mut words = text.split_whitespace().skip(1);
    while let Some(length) = words.next() {
        let mut clause = Vec::new();
        for _ in 0..length.parse()? {
            let (sign, value) = words.next().zip(words.next()).ok_or("a clause ends early")?;
            let value = values.get(value.parse::<usize>()?).ok_or("no such value")?.clone();
            clause.push(if sign == "-" { !value } else { value });
        }
        model.add_constraint(Expr::Any(clause))?;
    }
    Ok(model)
}
