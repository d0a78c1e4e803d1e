//! A MATPOWER struct that is in memory.

use super::script::{Entry, Matrix, Value, Variable, Workspace};
use crate::input::InputError;

pub enum Field {
    Number(f64),
    Text(String),
    Rows(Vec<Vec<f64>>),
    Names(Vec<String>),
}

pub(super) fn workspace(case: &str, fields: Vec<(String, Field)>) -> Result<Workspace, InputError> {
    let variable = |(name, field): (String, Field)| {
        let value = match field {
            Field::Number(number) => Value::scalar(number),
            Field::Text(text) => Value::Text(text),
            Field::Names(names) => Value::Cells(vec![names.into_iter().map(Entry::Text).collect()]),
            Field::Rows(rows) => {
                let columns = rows.first().map_or(0, Vec::len);
                if let Some(odd) = rows.iter().position(|row| row.len() != columns) {
                    let message = format!("this row of `{name}` is not as long as the first");
                    return Err(InputError::new(case, Some(odd + 1), message));
                }
                let lines = (1..=rows.len()).collect();
                Value::Numbers(Matrix { rows: rows.len(), columns, data: rows.concat(), lines })
            }
        };
        Ok((format!("mpc.{name}"), Variable { value, line: 0, column_names: Vec::new() }))
    };
    let variables = fields.into_iter().map(variable).collect::<Result<_, _>>()?;
    Ok(Workspace { outputs: Vec::new(), variables })
}
