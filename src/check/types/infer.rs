//! The walk that gives each expression its type.

use std::sync::Arc;

use super::dimensions::{self, at_most, stated};
use super::kinds::{self, Wanted};
use crate::check::tree::{
    Annotation, Binder, Builtin, Comparison, Component, Constraint, Decl, DeclId, Decls,
    Definition, Expr, ExprKind, Function, Items, Kind, Local, Measure, Member, Model, Name, Nature,
    Operator, Origin, Role, Sureness, Type,
};
use crate::diag::{Diagnostic, Severity, Span, count};
use crate::limits;
use crate::syntax::units::Dimension;

/// A `fn` is checked anew with the arguments of each call, until this many calls have been.
const MOST_CALLS: usize = 20_000;
const MOST_FINDINGS: usize = 100;

/// Gives each declaration its type, and returns the errors and warnings.
pub fn check(model: &mut Model) -> Vec<Diagnostic> {
    let types = Decls::from_vec(vec![Type::default(); model.decls.len()]);
    let (locals, members, found) = Default::default();
    let mut checker = Checker { model, types, locals, members, found, calls: 0 };
    for &id in &model.order {
        checker.types[id] = checker.declaration(id, &model.decls[id]);
    }
    model.constraints.iter().for_each(|constraint| checker.constraint(constraint));
    for check in &model.checks {
        checker.enter(&check.domain);
        checker.expect(&check.condition, Wanted::Condition);
    }
    if let Some(objective) = &model.objective {
        checker.expect(&objective.body, Wanted::Real);
    }
    let Checker { types, found, .. } = checker;
    model.decls.iter_mut().zip(types).for_each(|(decl, ty)| decl.ty = ty);
    let mut distinct: Vec<Diagnostic> = Vec::new();
    for finding in found {
        let is_new = distinct
            .iter()
            .all(|seen| (&seen.span, &seen.message) != (&finding.span, &finding.message));
        distinct.extend(
            (is_new && (distinct.len() < MOST_FINDINGS || finding.severity == Severity::Error))
                .then_some(finding),
        );
        if distinct.len() > 2 * MOST_FINDINGS {
            break;
        }
    }
    distinct
}

struct Checker<'a> {
    model: &'a Model,
    types: Decls<Type>,
    locals: Vec<(&'a Local, Type)>,
    /// Of the component being checked, if any.
    members: Option<Vec<Type>>,
    found: Vec<Diagnostic>,
    calls: usize,
}

fn of_kind(kind: Kind) -> Type {
    Type { kind, measure: Measure::Unknown }
}

impl<'a> Checker<'a> {
    fn report(&mut self, span: &Span, message: String) {
        let error = Diagnostic::error(span, message);
        self.found.push(if self.members.is_some() { error } else { error.into_warning() });
    }

    fn require(&mut self, ty: &Type, wanted: Wanted, span: &Span) {
        if let Some(noun) = wanted.refuses(&ty.kind) {
            self.report(span, format!("expected {noun}, but this is {}", ty.kind.noun()));
        }
    }

    fn expect(&mut self, expr: &'a Expr, wanted: Wanted) -> Type {
        let ty = self.infer(expr);
        self.require(&ty, wanted, &expr.span);
        ty
    }

    fn enter(&mut self, domain: &'a [Binder]) -> Option<usize> {
        self.locals.clear();
        self.bind(domain)
    }

    /// Returns the number of indices, where that is known.
    fn bind(&mut self, binders: &'a [Binder]) -> Option<usize> {
        let mut indices = Some(0);
        for Binder { locals, set, filter } in binders {
            let set = self.expect(set, Wanted::Set);
            let width = if let [local] = &locals[..] {
                let is_time = matches!(set.measure, Measure::Of(own, _) if own.named() == Some(Dimension::Time));
                let measure = if is_time { set.measure } else { Measure::Unknown };
                self.locals.push((local, Type { kind: kinds::member_of(&set.kind), measure }));
                kinds::width(&kinds::member_of(&set.kind))
            } else {
                self.locals.extend(locals.iter().map(|local| (local, Type::default())));
                Some(locals.len())
            };
            indices = indices.zip(width).map(|(indices, width)| indices + width);
            filter.iter().for_each(|filter| _ = self.expect(filter, Wanted::Condition));
        }
        indices
    }

    fn constraint(&mut self, constraint: &'a Constraint) {
        constraint
            .condition
            .iter()
            .for_each(|condition| _ = self.expect(condition, Wanted::Condition));
        self.enter(&constraint.domain);
        self.expect(&constraint.body, Wanted::Condition);
    }

    /// The types of the parts, and their common measure.
    fn alike(
        &mut self,
        known: Measure,
        parts: impl IntoIterator<Item = &'a Expr>,
    ) -> (Vec<(&'a Span, Type)>, Measure) {
        let parts = Vec::from_iter(parts.into_iter().map(|part| (&part.span, self.infer(part))));
        let measures = Vec::from_iter(parts.iter().map(|(span, ty)| (*span, ty.measure)));
        (parts, dimensions::alike(known, &measures, &mut self.found))
    }

    fn declaration(&mut self, id: DeclId, decl: &'a Decl) -> Type {
        let indices = self.enter(&decl.domain);
        let annotated = decl.annotation.map(kinds::annotated).unwrap_or_default();
        let mut entry = match &decl.definition {
            Definition::Fn(formula) => {
                self.locals.extend(formula.params.iter().map(|param| (param, Type::default())));
                self.infer(&formula.body);
                return Type::default();
            }
            Definition::Component(own) | Definition::Interface(own) => return self.component(own),
            Definition::Time(time) => {
                let (_, measure) =
                    self.alike(stated(Dimension::Time), [&time.from, &time.to, &time.step]);
                return Type { kind: kinds::set_of(Kind::Number), measure };
            }
            Definition::Run(_, settings) => {
                settings.iter().for_each(|setting| _ = self.infer(&setting.value));
                return of_kind(Kind::Run(id));
            }
            Definition::Plot(body, _) => of_kind(self.infer(body).kind),
            definition => {
                let (parts, measure) = self.alike(annotated.measure, definition.expressions());
                let kind = parts.into_iter().next().map_or(Kind::Any, |(_, ty)| ty.kind);
                Type { kind: entry_kind(decl, kind), measure }
            }
        };
        if let Some(setting) = &decl.setting {
            self.setting(decl, setting, entry.measure);
        }
        // A plain param still counts as a bare number, unless another value replaces it.
        if matches!(decl.definition, Definition::Var(_)) || decl.setting.is_some() {
            entry.measure = at_most(entry.measure, Sureness::Stated);
        }
        // A file that takes up a component gains its types, and what ran without them must still run.
        if decl.origin == Origin::Lent {
            entry.measure = at_most(entry.measure, Sureness::Inferred);
        }
        if decl.domain.is_empty() {
            return entry;
        }
        Type { kind: Kind::Indexed(indices, Arc::new(entry.kind)), ..entry }
    }

    fn setting(&mut self, decl: &Decl, setting: &'a Expr, wanted: Measure) {
        let before = self.found.len();
        self.alike(wanted, [setting]);
        if let Some(mut finding) = dimensions::given_without_unit(decl, setting) {
            // Where the plain number is absurd too, it is surely a slip. A power may be meant per unit.
            let is_power = matches!(wanted, Measure::Of(own, _) if own.power != 0);
            if self.found.drain(before..).count() > 0 && !is_power {
                finding.severity = Severity::Error;
            }
            self.found.push(finding);
        }
    }

    fn component(&mut self, component: &'a Component) -> Type {
        let declared = |member: &Member| {
            let annotated = member.annotation.map(kinds::annotated).unwrap_or_default();
            if matches!(&member.role, Role::Unknown(own) if own.nature != Nature::Discrete) {
                Type { kind: Kind::Number, ..annotated }
            } else {
                annotated
            }
        };
        self.members = Some(component.members.iter().map(declared).collect());
        for (place, member) in component.members.iter().enumerate() {
            let known = declared(member).measure;
            match &member.role {
                Role::Let(body) | Role::Output(Some(body)) => {
                    let (mut parts, measure) = self.alike(known, [body]);
                    let ty = Type {
                        kind: parts.remove(0).1.kind,
                        measure: at_most(measure, Sureness::Stated),
                    };
                    self.members.iter_mut().for_each(|members| members[place] = ty.clone());
                }
                Role::Part(part) => {
                    part.expressions().into_iter().for_each(|own| _ = self.infer(own))
                }
                role => _ = self.alike(known, role.expressions()),
            }
        }
        component.constraints.iter().for_each(|constraint| self.constraint(constraint));
        component
            .checks
            .iter()
            .for_each(|check| _ = self.expect(&check.condition, Wanted::Condition));
        self.members = None;
        Type::default()
    }

    fn infer(&mut self, expr: &'a Expr) -> Type {
        match &expr.kind {
            ExprKind::Number(value, unit) => {
                let measure = unit.map_or(Measure::Bare(*value), |unit| {
                    unit.dimension.map_or(Measure::Unknown, stated)
                });
                Type { kind: Kind::Number, measure }
            }
            ExprKind::Text(_) => of_kind(Kind::Text),
            ExprKind::Bool(_)
            | ExprKind::Builtin(Builtin::AtRest | Builtin::Trimming | Builtin::Widening) => {
                of_kind(Kind::Condition)
            }
            ExprKind::Builtin(builtin) => of_kind(
                builtin.equipment().map_or(Kind::Number, |own| kinds::set_of(Kind::Member(own))),
            ),
            ExprKind::Local(local) => self
                .locals
                .iter()
                .rfind(|(own, _)| *own == local)
                .map(|own| own.1.clone())
                .unwrap_or_default(),
            ExprKind::Declared(id) => self.types[*id].clone(),
            ExprKind::Own(place) => {
                self.members.as_ref().map(|own| own[*place].clone()).unwrap_or_default()
            }
            ExprKind::Negate(inner) => {
                let ty = self.expect(inner, Wanted::Arithmetic);
                Type { kind: kinds::combined([&ty.kind].into_iter()), ..ty }
            }
            ExprKind::Arithmetic(first, rest) => self.arithmetic(first, rest),
            ExprKind::Power(base, exponent) => {
                let (ty, _) =
                    (self.expect(base, Wanted::Arithmetic), self.expect(exponent, Wanted::Real));
                let measure = match exponent.kind {
                    ExprKind::Number(times @ 1.0..=4.0, None) if times.fract() == 0.0 => {
                        dimensions::product(&[(ty.measure, times as i8, false)])
                    }
                    _ => Measure::Unknown,
                };
                Type { kind: kinds::combined([&ty.kind].into_iter()), measure }
            }
            ExprKind::Compare(first, rest) => {
                let (sides, _) = self.alike(
                    Measure::Unknown,
                    [&**first].into_iter().chain(rest.iter().map(|own| &own.1)),
                );
                let orders = rest
                    .iter()
                    .any(|own| !matches!(own.0, Comparison::Equal | Comparison::NotEqual));
                for (span, ty) in sides.iter().filter(|(_, ty)| orders || ty.kind != Kind::Phasor) {
                    let is_key = !orders && matches!(ty.kind, Kind::Text | Kind::Tuple(_));
                    self.require(ty, if is_key { Wanted::Key } else { Wanted::Real }, span);
                }
                of_kind(Kind::Condition)
            }
            ExprKind::Not(_) | ExprKind::And(_) | ExprKind::Or(_) => {
                expr.each_child(&mut |part| _ = self.expect(part, Wanted::Condition));
                of_kind(Kind::Condition)
            }
            ExprKind::Member(member, set) => {
                self.expect(member, Wanted::Key);
                self.expect(set, Wanted::Set);
                of_kind(Kind::Condition)
            }
            ExprKind::Range(..) => {
                expr.each_child(&mut |end| _ = self.expect(end, Wanted::Real));
                of_kind(kinds::set_of(Kind::Number))
            }
            ExprKind::If(parts) => {
                self.expect(&parts[0], Wanted::Condition);
                let (sides, measure) = self.alike(Measure::Unknown, &parts[1..]);
                Type { kind: kinds::either(&sides[0].1.kind, &sides[1].1.kind), measure }
            }
            ExprKind::Call(function, items) => self.call(*function, items),
            ExprKind::Apply(id, arguments) => self.apply(*id, arguments),
            ExprKind::Index(base, indices) => self.index(base, indices, &expr.span),
            ExprKind::Field(base, name) => self.field(base, name),
            ExprKind::Tuple(parts) => {
                let widths =
                    parts.iter().map(|part| kinds::width(&self.expect(part, Wanted::Key).kind));
                match Vec::from_iter(widths).into_iter().sum::<Option<usize>>() {
                    Some(width @ 2..) => of_kind(Kind::Tuple(width)),
                    _ => Type::default(),
                }
            }
            ExprKind::List(Items::Listed(all)) => Type {
                kind: Kind::Indexed(None, Arc::new(Kind::Any)),
                measure: self.alike(Measure::Unknown, all).1,
            },
            ExprKind::List(items) => {
                of_kind(Kind::Indexed(None, Arc::new(self.items(items).remove(0).1.kind)))
            }
            ExprKind::Set(items) => {
                let members = self.items(items);
                members.iter().for_each(|(span, ty)| self.require(ty, Wanted::Key, span));
                let kind =
                    members.into_iter().map(|(_, ty)| ty.kind).reduce(|a, b| kinds::either(&a, &b));
                of_kind(kinds::set_of(kind.unwrap_or_default()))
            }
            ExprKind::Dual(..) | ExprKind::Choice(..) | ExprKind::Block(..) => {
                expr.each_child(&mut |part| _ = self.infer(part));
                of_kind(if let ExprKind::Choice(..) = expr.kind { Kind::Text } else { Kind::Any })
            }
        }
    }

    fn arithmetic(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)]) -> Type {
        let operands = || {
            [(Operator::Multiply, first)]
                .into_iter()
                .chain(rest.iter().map(|(own, operand)| (*own, operand)))
        };
        let (parts, measure) = if matches!(rest[0].0, Operator::Add | Operator::Subtract) {
            self.alike(Measure::Unknown, operands().map(|(_, operand)| operand))
        } else {
            let parts =
                Vec::from_iter(operands().map(|(_, operand)| (&operand.span, self.infer(operand))));
            let factor =
                |((operator, operand), (_, ty)): ((Operator, &Expr), &(_, Type))| match operator {
                    Operator::Remainder => (Measure::Unknown, 1, false),
                    _ => (
                        ty.measure,
                        if operator == Operator::Divide { -1 } else { 1 },
                        matches!(operand.kind, ExprKind::Number(..)),
                    ),
                };
            let measure = dimensions::product(&Vec::from_iter(operands().zip(&parts).map(factor)));
            (parts, measure)
        };
        parts.iter().for_each(|(span, ty)| self.require(ty, Wanted::Arithmetic, span));
        Type { kind: kinds::combined(parts.iter().map(|(_, ty)| &ty.kind)), measure }
    }

    fn items(&mut self, items: &'a Items) -> Vec<(&'a Span, Type)> {
        match items {
            Items::Listed(all) => all.iter().map(|item| (&item.span, self.infer(item))).collect(),
            Items::Generated(body, binders) => {
                let outer = self.locals.len();
                self.bind(binders);
                let ty = self.infer(body);
                self.locals.truncate(outer);
                vec![(&body.span, Type { measure: at_most(ty.measure, Sureness::Stated), ..ty })]
            }
        }
    }

    fn call(&mut self, function: Function, items: &'a Items) -> Type {
        let (arguments, has_for) = (self.items(items), matches!(items, Items::Generated(..)));
        let types = Vec::from_iter(arguments.iter().map(|(_, ty)| ty.clone()));
        let (wanted, kind) = kinds::of_call(function, &types, has_for);
        for ((span, ty), wanted) in
            arguments.iter().zip(std::iter::repeat(wanted).map_while(|own| own))
        {
            self.require(ty, wanted, span);
        }
        // Only `abs`, `min`, `max` and a sum over a set leave a dimension as sure as it was.
        let keeps = has_for || matches!(function, Function::Abs | Function::Min | Function::Max);
        let passed = |(span, ty): &(&'a Span, Type)| {
            (*span, if keeps { ty.measure } else { at_most(ty.measure, Sureness::Inferred) })
        };
        let measures = Vec::from_iter(arguments.iter().map(passed));
        if let (Function::When | Function::Past, Some(length)) = (function, measures.get(1)) {
            let time = at_most(stated(Dimension::Time), Sureness::Inferred);
            dimensions::alike(time, &[*length], &mut self.found);
        }
        let first = match function {
            Function::Min
            | Function::Max
            | Function::Sum
            | Function::Complex
            | Function::Limited => dimensions::alike(Measure::Unknown, &measures, &mut self.found),
            Function::Sin | Function::Cos | Function::Tan | Function::Polar => {
                let angle = at_most(stated(Dimension::Angle), Sureness::Scaled);
                // A bare factor on a time is a speed, as in `sin(3 * t)`.
                let last = measures
                    .last()
                    .filter(|own| matches!(own.1, Measure::Of(own, _) if own.power != 0));
                dimensions::alike(
                    angle,
                    &Vec::from_iter(last.map(|own| (own.0, at_most(own.1, Sureness::Scaled)))),
                    &mut self.found,
                );
                measures[0].1
            }
            _ => measures.first().map_or(Measure::Unknown, |first| first.1),
        };
        Type { kind, measure: dimensions::of_call(function, first) }
    }

    fn apply(&mut self, id: DeclId, arguments: &'a [Expr]) -> Type {
        let arguments = Vec::from_iter(arguments.iter().map(|argument| self.infer(argument)));
        self.calls += 1;
        let (Definition::Fn(formula), true) =
            (&self.model.decls[id].definition, self.calls <= MOST_CALLS)
        else {
            return Type::default();
        };
        let passed = |ty: Type| Type { measure: at_most(ty.measure, Sureness::Inferred), ..ty };
        let locals = formula.params.iter().zip(arguments.into_iter().map(passed)).collect();
        let outer = std::mem::replace(&mut self.locals, locals);
        let ty = limits::with_stack(|| self.infer(&formula.body));
        self.locals = outer;
        passed(ty)
    }

    fn index(&mut self, base: &'a Expr, indices: &'a [Expr], span: &Span) -> Type {
        let (whole, name) = (self.infer(base), base.span.text());
        let widths =
            indices.iter().map(|index| kinds::width(&self.expect(index, Wanted::Key).kind));
        let given = Vec::from_iter(widths).into_iter().sum::<Option<usize>>();
        let kind = match (&whole.kind, given) {
            (Kind::Indexed(Some(wanted), _), Some(given)) if *wanted != given => {
                self.report(
                    span,
                    format!("`{name}` takes {}, but has {given}", count(*wanted, "index")),
                );
                Kind::Any
            }
            (Kind::Indexed(_, entry) | Kind::Set(entry), _) => Kind::clone(entry),
            (Kind::Any, _) => Kind::Any,
            (other, _) => {
                self.report(span, format!("`{name}` is {}, which takes no index", other.noun()));
                Kind::Any
            }
        };
        Type { kind, ..whole }
    }

    fn field(&mut self, base: &'a Expr, name: &Name) -> Type {
        let (span, message) = match self.infer(base).kind {
            Kind::Any => return Type::default(),
            Kind::Member(equipment) => match kinds::of_field(equipment, &name.text) {
                Some(ty) => return ty,
                None => {
                    (&name.span, format!("a {} has no field `{}`", equipment.noun(), name.text))
                }
            },
            Kind::Run(id)
                if let Definition::Run(Some(place), _) = self.model.decls[id].definition =>
            {
                let run = &self.model.runs[place];
                match run.named(&name.text).map(|id| &run.decls[id].ty) {
                    Some(Type { kind: Kind::Run(_), .. }) => return Type::default(),
                    Some(ty) => {
                        return Type {
                            measure: at_most(ty.measure, Sureness::Inferred),
                            ..ty.clone()
                        };
                    }
                    None => (&name.span, format!("{} has no `{}`", run.name, name.text)),
                }
            }
            Kind::Run(_) => return Type::default(),
            other => (&base.span, format!("this is {}, which has no fields", other.noun())),
        };
        self.report(span, message);
        Type::default()
    }
}

/// The kind of one entry of a declaration, from that of its value as written.
fn entry_kind(decl: &Decl, written: Kind) -> Kind {
    let is_literal = |default: &Expr| matches!(default.kind, ExprKind::Text(_) | ExprKind::Bool(_));
    match (&decl.definition, written) {
        (Definition::Var(_), kind) if decl.has_nature(Nature::Discrete) => {
            let is_flag = kind == Kind::Condition || decl.annotation == Some(Annotation::Bool);
            if is_flag { Kind::Condition } else { Kind::Number }
        }
        (Definition::Var(_), _) => Kind::Number,
        (Definition::Set(_), Kind::Set(member)) if decl.setting.is_none() => Kind::Set(member),
        (Definition::Set(_), _) => kinds::set_of(Kind::Any),
        // Whatever replaces any other default may be of another kind.
        (Definition::Param(default), kind) if default.as_ref().is_some_and(is_literal) => kind,
        (_, _) if decl.setting.is_some() => Kind::Any,
        // A list is fitted to the indices.
        (_, Kind::Indexed(..)) if !decl.domain.is_empty() => Kind::Any,
        (Definition::Param(_), Kind::Number) if !decl.domain.is_empty() => Kind::Any,
        (_, kind) => kind,
    }
}
