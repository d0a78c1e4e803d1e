//! Which dimensions go together, and numbers whose unit was plainly forgotten.

use crate::check::tree::{Decl, Exponents, Expr, ExprKind, Function, Measure, Model, Sureness};
use crate::diag::{Diagnostic, Span};
use crate::syntax::units::Dimension;

/// No limit on an angle is this large in radians; nearly all are in degrees.
const LARGEST_PLAIN_RADIANS: f64 = 4.0;
/// Transients are over long before this many seconds, and many last this many milliseconds.
const LARGEST_PLAIN_SECONDS: f64 = 50.0;
/// On the usual base of 100 MVA, no machine or line carries this much per unit.
const LARGEST_PLAIN_POWER: f64 = 20.0;

pub fn stated(dimension: Dimension) -> Measure {
    Measure::Of(Exponents::of(dimension), Sureness::Stated)
}

/// The same dimension, no surer than `most`. A bare number stays one only where it is written.
pub fn at_most(measure: Measure, most: Sureness) -> Measure {
    match measure {
        Measure::Of(exponents, sureness) => Measure::Of(exponents, sureness.min(most)),
        _ => Measure::Unknown,
    }
}

/// A ratio has no dimension, but in per unit it may stand for anything.
fn derived(exponents: Exponents, sureness: Sureness) -> Measure {
    if exponents == Exponents::default() {
        Measure::Unknown
    } else {
        Measure::Of(exponents, sureness)
    }
}

/// Each factor comes with its exponent, and with whether it is a literal. A plain param may be a
/// gain or a time constant, so it leaves the product unknown.
pub fn product(factors: &[(Measure, i8, bool)]) -> Measure {
    let mut total = Exponents::default();
    for (measure, times, is_literal) in factors {
        match measure {
            Measure::Of(exponents, _) => total = total.with(*exponents, *times),
            // At rest a rate is a plain 0, which may stand for anything.
            Measure::Bare(value) if *is_literal && *value != 0.0 => {}
            _ => return Measure::Unknown,
        }
    }
    // `2 * 5 MW` states a power, but `6.28 * 1 Hz` is a speed.
    let with_units = Vec::from_iter(factors.iter().filter(|own| matches!(own.0, Measure::Of(..))));
    let is_stated = factors.iter().all(|(.., is_literal)| *is_literal)
        && matches!(with_units[..], [(_, 1, _)])
        && total.named() != Some(Dimension::Frequency);
    derived(total, if is_stated { Sureness::Stated } else { Sureness::Scaled })
}

/// The measure of a built-in function's value, from the common one of its arguments.
pub fn of_call(function: Function, first: Measure) -> Measure {
    use Function::*;
    let time = Exponents::of(Dimension::Time);
    let Measure::Of(own, _) = first else {
        return match function {
            Arg | Atan2 => stated(Dimension::Angle),
            Abs | Min | Max => first,
            _ => Measure::Unknown,
        };
    };
    match function {
        Arg | Atan2 => stated(Dimension::Angle),
        Abs | Min | Max | Sum => first,
        Real | Imag | Conj | Polar | Complex | Before | StartOf | Delay | Past | First | Last
        | Prev | Next => at_most(first, Sureness::Inferred),
        Der => derived(own.with(time, -1), Sureness::Scaled),
        Integral => derived(own.with(time, 1), Sureness::Scaled),
        Abs2 => derived(own.with(own, 1), Sureness::Scaled),
        Sqrt if [own.angle, own.time, own.power].iter().all(|own| own % 2 == 0) => {
            let [angle, time, power] = [own.angle, own.time, own.power].map(|own| own / 2);
            derived(Exponents { angle, time, power }, Sureness::Scaled)
        }
        _ => Measure::Unknown,
    }
}

/// The common measure of things that are added, compared or chosen between.
pub fn alike(known: Measure, parts: &[(&Span, Measure)], found: &mut Vec<Diagnostic>) -> Measure {
    let all = std::iter::once(known).chain(parts.iter().map(|(_, measure)| *measure));
    let sureness =
        |measure: &Measure| if let Measure::Of(_, own) = measure { Some(*own) } else { None };
    let surest = all.rev().max_by_key(sureness);
    let Some(common @ Measure::Of(wanted, sure)) = surest else {
        return if let [(_, only)] = parts { *only } else { Measure::Unknown };
    };
    for (span, measure) in parts {
        found.extend(match *measure {
            Measure::Of(own, other) => mismatch(span, own, wanted, sure.min(other)),
            Measure::Bare(value) if sure > Sureness::Scaled => {
                forgotten_unit(span, value, wanted, sure)
            }
            _ => None,
        });
    }
    common
}

fn mismatch(
    span: &Span,
    own: Exponents,
    wanted: Exponents,
    sureness: Sureness,
) -> Option<Diagnostic> {
    // A factor of `2 * pi` or `180 / pi` may supply or remove the angle.
    let only_by_angle = (own.time, own.power) == (wanted.time, wanted.power);
    let error = || {
        Diagnostic::error(
            span,
            format!("this is {}, where {} is expected", own.noun(), wanted.noun()),
        )
    };
    match sureness {
        _ if own == wanted => None,
        _ if only_by_angle && sureness > Sureness::Scaled && own.time == -1 && own.power == 0 => {
            Some(
                Diagnostic::warning(span, "this mixes hertz with radians per second")
                    .hint("multiply the frequency by `2 * pi`"),
            )
        }
        _ if only_by_angle => None,
        Sureness::Stated => Some(error()),
        _ => Some(error().into_warning().hint("if a factor is meant to convert, give it its unit")),
    }
}

fn forgotten_unit(
    span: &Span,
    value: f64,
    wanted: Exponents,
    sureness: Sureness,
) -> Option<Diagnostic> {
    let (read_as, meant) = match wanted.named()? {
        Dimension::Angle if value.abs() > LARGEST_PLAIN_RADIANS => ("radians", "deg"),
        Dimension::Time if value.abs() >= LARGEST_PLAIN_SECONDS && sureness == Sureness::Stated => {
            ("seconds", "ms")
        }
        Dimension::Power if value.abs() >= LARGEST_PLAIN_POWER => ("per unit", "MW"),
        _ => return None,
    };
    let warning =
        Diagnostic::warning(span, format!("{value} has no unit, so it means {value} {read_as}"));
    Some(warning.hint(format!("did you mean `{value} {meant}`?")))
}

/// For a bare number that `with` gives to a param whose default has a unit.
pub fn given_without_unit(decl: &Decl, setting: &Expr) -> Option<Diagnostic> {
    let unit = decl.default_value()?.leading_unit().filter(|unit| unit.scale(100.0) != 1.0)?;
    let ExprKind::Number(value @ (..0.0 | 1e-300..), None) = setting.kind else { return None };
    let warning =
        Diagnostic::warning(&setting.span, format!("`{}` is given without a unit", decl.name.text));
    Some(warning.hint(format!("its default is in {0}: write `{value} {0}`", unit.symbol)))
}

/// Warnings about values typed after `--set`.
pub fn doubts(model: &Model, values: &[(String, String)]) -> Vec<Diagnostic> {
    let doubt =
        |(name, text): &(String, String)| doubt_bare_number(&model.decls[model.named(name)?], text);
    values.iter().filter_map(doubt).collect()
}

/// A bare number from outside takes its default's unit. This warns of one that suits the model's own unit far better.
fn doubt_bare_number(decl: &Decl, text: &str) -> Option<Diagnostic> {
    let ExprKind::Number(default, Some(unit)) = decl.default_value()?.kind else { return None };
    let own = match unit.dimension? {
        Dimension::Angle => "rad",
        Dimension::Time => "s",
        _ => return None,
    };
    let (text, name) = (text.trim(), &decl.label);
    let ratio = text.parse::<f64>().ok()? / default;
    (ratio < 0.01 && (0.01..100.0).contains(&(ratio / unit.scale(1.0)))).then(|| {
        Diagnostic::plain(format!("`{name}={text}` means {text} {}", unit.symbol))
            .hint(format!(
                "a bare number takes the default's unit; did you mean `{name}={text}{own}`?"
            ))
            .into_warning()
    })
}
