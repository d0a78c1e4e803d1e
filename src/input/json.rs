//! JSON with one rule added: a key may not appear twice in an object.

use std::fmt;

use rustc_hash::FxHashSet;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::InputError;

pub(super) fn parse(file: &str, text: &str) -> Result<serde_json::Value, InputError> {
    if text.trim().is_empty() {
        return Err(InputError::new(file, None, "the file is empty"));
    }
    serde_json::from_str::<UniqueKeys>(text).and_then(|_| serde_json::from_str(text)).map_err(
        |error| {
            let full = error.to_string();
            let cause = full.rsplit_once(" at line ").map_or(&*full, |(cause, _)| cause);
            let message = format!("invalid JSON in column {}: {cause}", error.column());
            let refusal = InputError::new(file, Some(error.line().max(1)), message);
            if error.is_syntax() {
                refusal.with_hint("JSON takes double quotes, and no comments, NaN or final commas")
            } else {
                refusal
            }
        },
    )
}

/// Any JSON value without a repeated key. `serde_json::Value` would silently keep the last one.
struct UniqueKeys;

impl<'de> Deserialize<'de> for UniqueKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for UniqueKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = FxHashSet::default();
        while let Some(key) = map.next_key::<String>()? {
            if let Some(key) = seen.replace(key) {
                return Err(de::Error::custom(format!("the key `{key}` appears twice")));
            }
            map.next_value::<Self>()?;
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn reads_every_kind_of_value() {
        let value = parse("f", r#"{"a": [1, -2, 0.5, null, true], "b": {"a": "x"}}"#).unwrap();
        assert_eq!(value, serde_json::json!({"a": [1, -2, 0.5, null, true], "b": {"a": "x"}}));
    }

    #[test]
    fn a_repeated_key_is_refused_at_its_line() {
        let error = parse("f", "[{\"a\": 1,\n\"b\": 2,\n\"a\": 3}]").unwrap_err();
        assert_eq!(error.line, Some(3));
        assert!(error.message.contains("`a` appears twice"));
    }

    #[test]
    fn bad_syntax_and_deep_nesting_are_refused() {
        assert_eq!(parse("f", "{\"a\": 1,\n}").unwrap_err().line, Some(2));
        assert!(parse("f", &"[".repeat(100_000)).unwrap_err().message.contains("recursion"));
    }
}
