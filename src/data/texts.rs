//! Text as data.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::column::{Data, Kind};
use crate::diag::significant;

/// Text as numbers so tiny that no data has them, so that sets and lookups need no second kind of column.
/// A chosen component is its name, with the bits of its arguments.
#[derive(Default)]
pub struct Texts(RefCell<IndexSet<(String, Vec<u64>)>>);

impl Texts {
    const UNIT: f64 = f64::MIN_POSITIVE * 1024.0;

    pub fn code(&self, text: &str) -> f64 {
        self.choice(text, &[])
    }

    /// An argument that is not given is NaN.
    pub fn choice(&self, name: &str, arguments: &[f64]) -> f64 {
        let given = arguments.iter().rposition(|own| !own.is_nan()).map_or(0, |last| last + 1);
        let bits = arguments[..given].iter().map(|argument| argument.to_bits()).collect();
        (self.0.borrow_mut().insert_full((name.to_owned(), bits)).0 + 1) as f64 * Self::UNIT
    }

    pub fn data(&self, text: &str) -> Data {
        Data::new(vec![self.code(text)], Kind::Text)
    }

    fn read<T>(&self, code: f64, take: impl FnOnce(&(String, Vec<u64>)) -> T) -> Option<T> {
        let number = Some(code / Self::UNIT).filter(|own| *own >= 1.0 && own.fract() == 0.0)?;
        self.0.borrow().get_index(number as usize - 1).map(take)
    }

    pub fn text(&self, code: f64) -> Option<String> {
        self.read(code, |(text, _)| text.clone())
    }

    pub fn argument(&self, code: f64, place: usize) -> Option<f64> {
        let bits = self.read(code, |(_, arguments)| arguments.get(place).copied())??;
        Some(f64::from_bits(bits)).filter(|argument| !argument.is_nan())
    }

    /// NaN where one is not given.
    pub fn arguments(&self, code: f64) -> Vec<f64> {
        self.read(code, |(_, bits)| bits.iter().copied().map(f64::from_bits).collect())
            .unwrap_or_default()
    }

    /// One entry, as a message shows it.
    pub fn plain(&self, data: &Data, row: usize) -> String {
        let value = data.at(row);
        match data.kind {
            Kind::Bool => (value != 0.0).to_string(),
            Kind::Text => self.text(value).unwrap_or_else(|| significant(value, 10)),
            _ if value.fract() == 0.0 => significant(value, 15),
            _ => significant(value, 6),
        }
    }

    /// One entry as an index: `branch 12`, `t = 0.35 s`.
    pub fn label(&self, data: &Data, row: usize) -> String {
        let plain = self.plain(data, row);
        match &data.kind {
            Kind::Member(equipment) => format!("{} {plain}", equipment.noun()),
            Kind::Time(_) => format!("t = {plain} s"),
            _ => plain,
        }
    }
}
