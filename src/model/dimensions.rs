//! Finds sums of unlike units, and angles or times whose unit was plainly forgotten.
//!
//! Units only scale numbers, so a dimension is known only where a unit, a type or a network field
//! gives it. Whatever is unknown passes.

use super::{Decl, DeclId, Model, ScopeId};
use crate::diag::{Diagnostic, Severity};
use crate::syntax::ast::{Annotation, Binder, Definition, Expr, ExprKind, Items, Operator};
use crate::syntax::units::Dimension;

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Unknown,
    /// A literal without a unit.
    Bare(f64),
    Of(Dimension),
}

/// No limit on an angle is this large in radians; nearly all are in degrees.
const LARGEST_PLAIN_RADIANS: f64 = 4.0;

/// Returns the errors and the warnings.
pub fn check(model: &Model) -> (Vec<Diagnostic>, Vec<Diagnostic>) {
    let measures = vec![Measure::Unknown; model.decls.len()];
    let mut checker = Checker { model, measures, scope: 0, locals: Vec::new(), found: Vec::new() };
    for &id in &model.order {
        checker.measures[id] = checker.declaration(id);
    }
    for constraint in &model.constraints {
        checker.enter(constraint.scope, &constraint.syntax.domain);
        checker.measure(&constraint.syntax.body);
    }
    for check in &model.checks {
        checker.enter(check.scope, &check.syntax.domain);
        checker.measure(&check.syntax.condition);
    }
    if let Some(objective) = &model.objective {
        checker.enter(objective.scope, &[]);
        checker.measure(&objective.syntax.body);
    }
    checker.found.into_iter().partition(|diagnostic| diagnostic.severity == Severity::Error)
}

struct Checker<'a> {
    model: &'a Model,
    measures: Vec<Measure>,
    scope: ScopeId,
    locals: Vec<(&'a str, Measure)>,
    found: Vec<Diagnostic>,
}

impl<'a> Checker<'a> {
    fn enter(&mut self, scope: ScopeId, domain: &'a [Binder]) {
        self.scope = scope;
        self.locals.clear();
        self.bind(domain);
    }

    fn bind(&mut self, binders: &'a [Binder]) {
        for binder in binders {
            let members = match self.measure(&binder.set) {
                time @ Measure::Of(Dimension::Time) if binder.names.len() == 1 => time,
                _ => Measure::Unknown,
            };
            self.locals.extend(binder.names.iter().map(|name| (name.text.as_str(), members)));
            binder.filter.iter().for_each(|filter| _ = self.measure(filter));
        }
    }

    fn declaration(&mut self, id: DeclId) -> Measure {
        let decl = &self.model.decls[id];
        self.enter(decl.scope, &decl.syntax.domain);
        let stated = match decl.syntax.annotation {
            Some(Annotation::Quantity(dimension)) => Measure::Of(dimension),
            _ => Measure::Unknown,
        };
        let definition = &decl.syntax.definition;
        let measure = match definition {
            Definition::Fn(parameters, body) => {
                self.locals
                    .extend(parameters.iter().map(|name| (name.text.as_str(), Measure::Unknown)));
                self.measure(body);
                Measure::Unknown
            }
            Definition::Time(time) => {
                self.alike(Measure::Of(Dimension::Time), [&time.from, &time.to, &time.step])
            }
            Definition::Run(_) | Definition::Plot(..) => Measure::Unknown,
            _ => self.alike(stated, definition.expressions()),
        };
        if let Some(setting) = &decl.setting {
            self.enter(setting.scope, &[]);
            let before = self.found.len();
            self.alike(measure, [&setting.syntax]);
            let unit = decl
                .default_value()
                .and_then(Expr::leading_unit)
                .filter(|unit| unit.scale(100.0) != 1.0);
            if let (Some(unit), ExprKind::Number(value, None)) = (unit, &setting.syntax.kind)
                && *value != 0.0
            {
                // Where the plain number is absurd too, it is surely a slip.
                let absurd = self.found.drain(before..).count() > 0;
                let error = Diagnostic::error(
                    &setting.syntax.span,
                    format!("`{}` is given without a unit", decl.name().text),
                );
                let error = if absurd { error } else { error.into_warning() };
                self.found.push(
                    error.hint(format!("its default is in {0}: write `{value} {0}`", unit.symbol)),
                );
            }
        }
        match (measure, definition) {
            (Measure::Bare(_), Definition::Var(_)) => Measure::Unknown,
            // A plain param still counts as a bare number, unless another value replaces it.
            (Measure::Bare(_), _) if decl.setting.is_some() => Measure::Unknown,
            _ => measure,
        }
    }

    /// The common measure of things that are added, compared or chosen between.
    fn alike(&mut self, known: Measure, parts: impl IntoIterator<Item = &'a Expr>) -> Measure {
        let parts: Vec<(&Expr, Measure)> =
            parts.into_iter().map(|part| (part, self.measure(part))).collect();
        let first = std::iter::once(known)
            .chain(parts.iter().map(|(_, measure)| *measure))
            .find(|measure| matches!(measure, Measure::Of(_)));
        let Some(Measure::Of(dimension)) = first else {
            return if let [(_, only)] = parts[..] { only } else { Measure::Unknown };
        };
        for (part, measure) in parts {
            match measure {
                Measure::Of(other) if is_missing_a_turn(other, dimension) => self.found.push(
                    Diagnostic::warning(&part.span, "this mixes hertz with radians per second")
                        .hint("multiply the frequency by `2 * pi`"),
                ),
                Measure::Of(other) if other != dimension => {
                    self.found.push(Diagnostic::error(
                        &part.span,
                        format!("this is {}, where {} is expected", other.noun(), dimension.noun()),
                    ));
                }
                Measure::Bare(value) => self.found.extend(forgotten_unit(part, value, dimension)),
                _ => {}
            }
        }
        Measure::Of(dimension)
    }

    fn measure(&mut self, expr: &'a Expr) -> Measure {
        match &expr.kind {
            ExprKind::Number(value, None) => Measure::Bare(*value),
            ExprKind::Number(_, Some(unit)) => unit.dimension.map_or(Measure::Unknown, Measure::Of),
            ExprKind::Name(name) => match self.locals.iter().rfind(|(local, _)| local == name) {
                Some((_, measure)) => *measure,
                None => self
                    .model
                    .lookup(self.scope, name)
                    .map_or(Measure::Unknown, |id| self.measures[id]),
            },
            ExprKind::Negate(inner) => self.measure(inner),
            ExprKind::Index(base, indices) => {
                indices.iter().for_each(|index| _ = self.measure(index));
                self.measure(base)
            }
            ExprKind::Arithmetic(first, rest)
                if matches!(rest[0].0, Operator::Add | Operator::Subtract) =>
            {
                self.alike(
                    Measure::Unknown,
                    std::iter::once(&**first).chain(rest.iter().map(|(_, term)| term)),
                )
            }
            ExprKind::Arithmetic(first, rest)
                if let Some(scaled) = scaled_quantity(first, rest) =>
            {
                Measure::Of(scaled)
            }
            ExprKind::Compare(first, rest) => {
                self.alike(
                    Measure::Unknown,
                    std::iter::once(&**first).chain(rest.iter().map(|(_, side)| side)),
                );
                Measure::Unknown
            }
            ExprKind::If(parts) => {
                self.measure(&parts[0]);
                self.alike(Measure::Unknown, &parts[1..])
            }
            ExprKind::List(Items::Listed(all)) => self.alike(Measure::Unknown, all),
            ExprKind::Call(name, Items::Listed(all))
                if ["abs", "min", "max"].contains(&name.text.as_str()) =>
            {
                self.alike(Measure::Unknown, all)
            }
            ExprKind::Call(_, Items::Generated(body, binders))
            | ExprKind::List(Items::Generated(body, binders))
            | ExprKind::Set(Items::Generated(body, binders)) => {
                let outer = self.locals.len();
                self.bind(binders);
                let measure = self.measure(body);
                self.locals.truncate(outer);
                let keeps = matches!(&expr.kind, ExprKind::Call(name, _) if ["sum", "min", "max"].contains(&name.text.as_str()));
                if keeps && matches!(measure, Measure::Of(_)) { measure } else { Measure::Unknown }
            }
            kind => {
                expr.each_child(&mut |child| _ = self.measure(child));
                match kind {
                    ExprKind::Field(_, field)
                        if ["va", "shift", "angmin", "angmax"].contains(&field.text.as_str()) =>
                    {
                        Measure::Of(Dimension::Angle)
                    }
                    ExprKind::Call(name, _) if ["arg", "atan2"].contains(&name.text.as_str()) => {
                        Measure::Of(Dimension::Angle)
                    }
                    // A factor may be a conversion, such as `180 / pi`, so a product says nothing.
                    _ => Measure::Unknown,
                }
            }
        }
    }
}

fn is_missing_a_turn(a: Dimension, b: Dimension) -> bool {
    use Dimension::{Frequency, Speed};
    matches!((a, b), (Frequency, Speed) | (Speed, Frequency))
}

/// The dimension of a product such as `2 * 5 MW`: of literals, with a unit on just one, which is no divisor.
fn scaled_quantity(first: &Expr, rest: &[(Operator, Expr)]) -> Option<Dimension> {
    let rest = rest.iter().map(|(operator, factor)| (*operator, factor));
    let mut found = None;
    for (operator, factor) in [(Operator::Multiply, first)].into_iter().chain(rest) {
        match (&factor.kind, operator, found) {
            (ExprKind::Number(_, None), ..) => {}
            (ExprKind::Number(_, Some(unit)), Operator::Multiply, None) => {
                found = Some(unit.dimension?)
            }
            _ => return None,
        }
    }
    // `6.28 * 1 Hz` is a speed.
    found.filter(|dimension| *dimension != Dimension::Frequency)
}

/// A bare number from outside takes its default's unit. This warns of one that suits the model's own unit far better.
pub fn doubt_bare_number(decl: &Decl, text: &str) -> Option<Diagnostic> {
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

fn forgotten_unit(expr: &Expr, value: f64, dimension: Dimension) -> Option<Diagnostic> {
    let (read_as, meant) = match dimension {
        Dimension::Angle if value.abs() > LARGEST_PLAIN_RADIANS => ("radians", "deg"),
        Dimension::Time if value.abs() >= 50.0 => ("seconds", "ms"),
        _ => return None,
    };
    let warning = Diagnostic::warning(
        &expr.span,
        format!("{value} has no unit, so it means {value} {read_as}"),
    );
    Some(warning.hint(format!("did you mean `{value} {meant}`?")))
}
