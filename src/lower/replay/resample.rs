//! Reads values over one time grid at the points of another, along straight lines between points.

use std::rc::Rc;

use crate::data::{ABSENT, Data, Domain, Kind, key_bits};
use crate::lower::graph::Real;
use crate::lower::value::{Array, Value};

/// The points on either side of a time, and the weight of the second. Past an end, that end stands.
fn neighbours(times: &[f64], time: f64) -> (f64, f64, f64) {
    let after = times.partition_point(|own| *own < time && key_bits(*own) != key_bits(time));
    match (after.checked_sub(1).map(|before| times[before]), times.get(after)) {
        (Some(a), Some(&b)) if key_bits(b) != key_bits(time) => (a, b, (time - a) / (b - a)),
        (_, Some(&only)) | (Some(only), None) => (only, only, 0.0),
        (None, None) => (time, time, 0.0),
    }
}

/// The `values` over `source`, for each of `count` keys. `None` if it lacks some key.
pub fn at_keys(source: &Domain, values: &Data, keys: &[Data], count: usize) -> Option<Vec<f64>> {
    if source.arity() != keys.len() {
        return None;
    }
    let (mut sides, mut weights) = ([keys.to_vec(), keys.to_vec()], vec![0.0; count]);
    if let Some((place, grid)) = source.time_index() {
        let found =
            Vec::from_iter((0..count).map(|row| neighbours(&grid.times, keys[place].at(row))));
        sides[0][place] =
            Data::new(found.iter().map(|own| own.0).collect(), Kind::Time(grid.clone()));
        sides[1][place] = Data::new(found.iter().map(|own| own.1).collect(), Kind::Time(grid));
        weights = found.iter().map(|own| own.2).collect();
    }
    let entries = sides.map(|keys| source.entries(&keys, count));
    let value = |row: usize| match entries.each_ref().map(|side| side[row.min(side.len() - 1)]) {
        [ABSENT, ABSENT] => None,
        [only, ABSENT] | [ABSENT, only] => Some(values.at(only as usize)),
        [a, b] if a == b => Some(values.at(a as usize)),
        [a, b] => Some(
            (1.0 - weights[row]) * values.at(a as usize) + weights[row] * values.at(b as usize),
        ),
    };
    (0..count).map(value).collect()
}

/// A number, or indexed numbers, for each entry of `domain`.
pub fn at_domain(value: &Value, domain: &Domain) -> Option<Vec<f64>> {
    match value {
        Value::Real(Real::Data(data)) if domain.arity() == 0 => Some(vec![data.at(0)]),
        Value::Array(array) if let Value::Real(Real::Data(data)) = &array.value => {
            at_keys(&array.domain, data, &domain.columns(), domain.len())
        }
        _ => None,
    }
}

impl Value {
    /// Indexed numbers over time, moved to another grid. Anything else stays as it is.
    pub fn resampled(&self, domain: &Rc<Domain>) -> Value {
        let values = domain.time_index().and_then(|_| at_domain(self, domain));
        let keyed = |values| Array::keyed(domain.clone(), Data::new(values, Kind::Number).into());
        values.map_or_else(|| self.clone(), keyed)
    }
}
