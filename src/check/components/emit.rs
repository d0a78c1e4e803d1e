//! Writes a system out as declarations and constraints: over time, and at rest.

use rustc_hash::FxHashMap;

use super::system::{Meaning, Rule, Signal, SiteId, System};
use crate::check::tree::{
    Binder, Builtin, Check, Comparison, Constraint, ConstraintId, Decl, DeclId, Definition, Expr,
    ExprKind, Function, Items, Model, Name, Nature, Origin, ScopeId, Variable,
};
use crate::diag::{Diagnostic, Fallible, Span};

/// The places that each part without a name is to fill, by that part and a member's name.
#[derive(Default)]
pub struct Lent {
    pub decls: FxHashMap<(DeclId, String), DeclId>,
    pub constraints: FxHashMap<(DeclId, String), ConstraintId>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    Any,
    First,
    Rest,
}

/// A system, and the declarations that stand for its signals.
pub struct Emitted {
    pub system: System,
    scope: ScopeId,
    varying: Vec<bool>,
    /// For each signal: over time or without it, and at rest.
    decls: Vec<[Option<DeclId>; 2]>,
    has_rest: bool,
    /// It has unknowns to find that make its start steady.
    trims: bool,
}

/// For a part without a name: what it is to fill, itself, and the path of its own members.
pub type Lender<'a> = Option<(&'a Lent, DeclId, &'a str)>;

fn lent_name(path: &str, (_, part, own): (&Lent, DeclId, &str)) -> Option<(DeclId, String)> {
    let name = path.strip_prefix(own)?.strip_prefix('.')?;
    (!name.contains('.')).then(|| (part, name.to_owned()))
}

fn varying_signals(system: &System) -> Vec<bool> {
    let mut varying = vec![false; system.signals.len()];
    let varies = |signal: &Signal, known: &[bool]| match &signal.meaning {
        Meaning::Value(value, before) => before.is_some() || system.varies(value, known),
        Meaning::Unknown(variable) => variable.nature != Nature::Steady,
        Meaning::Selection(_) | Meaning::Path => false,
    };
    let mut changed = system.has_moments();
    while std::mem::take(&mut changed) {
        for (at, signal) in system.signals.iter().enumerate() {
            if !varying[at] && varies(signal, &varying) {
                (varying[at], changed) = (true, true);
            }
        }
    }
    varying
}

fn calls(expr: &Expr, function: Function) -> bool {
    expr.any(&mut |part| matches!(part.kind, ExprKind::Call(own, _) if own == function))
}

fn refuse_without_time(system: &System, span: &Span) -> Fallible<()> {
    let has_memory = |nature| matches!(nature, Nature::State | Nature::Discrete | Nature::Delayed);
    let moves = system.unknowns().any(|(_, own)| has_memory(own.nature))
        || system.rules.iter().any(|rule| calls(&rule.constraint.body, Function::Der));
    if system.has_moments() || !moves {
        return Ok(());
    }
    let error =
        Diagnostic::error(span, "this component has a state, so it needs an index over time");
    Err(error.hint("use it under one, as in `let y[t in T] = ...`"))
}

/// `span` is where the system is used.
pub fn emit(
    model: &mut Model,
    system: System,
    (scope, span): (ScopeId, &Span),
    lender: Lender,
) -> Fallible<Emitted> {
    refuse_without_time(&system, span)?;
    let has =
        |nature| system.has_moments() && system.unknowns().any(|(_, own)| own.nature == nature);
    let values = system.signals.iter().filter_map(|signal| match &signal.meaning {
        Meaning::Value(value, before) => Some(before.is_some() || calls(value, Function::Before)),
        _ => None,
    });
    let rules = system.rules.iter().map(|rule| calls(&rule.constraint.body, Function::Before));
    let trims = has(Nature::Steady);
    let has_rest = system.is_only_at_rest
        || trims
        || has(Nature::State)
        || values.chain(rules).any(|looks_back| looks_back);
    let varying = varying_signals(&system);
    let mut reserve = |signal: &Signal, suffix: &str, origin| {
        let name =
            Name { text: format!("{}{suffix}", signal.name.text), span: signal.name.span.clone() };
        let decl = Decl::new(name, scope, Vec::new(), Definition::Empty);
        model.decls.push(Decl { origin, annotation: signal.annotation, ..decl })
    };
    let places = |(signal, varies): (&Signal, &bool)| {
        let lent =
            lender.and_then(|own| own.0.decls.get(&lent_name(&signal.name.text, own)?).copied());
        let is_value = !matches!(signal.meaning, Meaning::Path);
        if *varies && system.is_only_at_rest {
            return [None, Some(reserve(signal, "", Origin::Expanded))];
        }
        [
            lent.or_else(|| is_value.then(|| reserve(signal, "", Origin::Expanded))),
            (*varies && has_rest).then(|| reserve(signal, ".before", Origin::AtRest)),
        ]
    };
    let decls = system.signals.iter().zip(&varying).map(places).collect();
    let emitted = Emitted { system, scope, varying, decls, has_rest, trims };
    (0..emitted.decls.len()).try_for_each(|signal| emitted.define(signal, model))?;
    emitted.system.rules.iter().for_each(|rule| emitted.add_rule(rule, model, lender));
    for (check, site) in &emitted.system.checks {
        let mut check = Check { scope, ..check.clone() };
        let varies = emitted.system.varies(&check.condition, &emitted.varying);
        check.expressions_mut().into_iter().for_each(|expr| {
            emitted.place(
                expr,
                *site,
                if emitted.system.is_only_at_rest { Moment::Rest } else { Moment::Any },
            )
        });
        model.checks.push(Check { domain: emitted.domain(*site, varies), ..check });
    }
    Ok(emitted)
}

/// Its limits are no bounds, but a constraint of their own.
pub fn limit_state(decl: &mut Decl, id: DeclId) -> Option<Constraint> {
    let Definition::Var(Variable { lower, upper, nature: Nature::State, .. }) =
        &mut decl.definition
    else {
        return None;
    };
    let span = &decl.name.span;
    let infinity = ExprKind::Builtin(Builtin::Inf).at(span);
    let limits = match (lower.take(), upper.take()) {
        (None, None) => return None,
        (lower, upper) => [
            lower.unwrap_or_else(|| ExprKind::Negate(infinity.clone().into()).at(span)),
            upper.unwrap_or(infinity),
        ],
    };
    let keys = decl.domain.iter().flat_map(|binder| &binder.locals).map(|local| local.expr());
    let arguments = [Expr::reference(id, keys.collect(), span)].into_iter().chain(limits).collect();
    Some(own_constraint(
        decl,
        "limits",
        decl.domain.clone(),
        Expr::call(Function::Limited, arguments, span),
    ))
}

fn own_constraint(decl: &Decl, suffix: &str, domain: Vec<Binder>, body: Expr) -> Constraint {
    let label = format!("{}.{suffix}", decl.label);
    let name = Name { text: label.clone(), span: decl.name.span.clone() };
    Constraint {
        name,
        label,
        scope: decl.scope,
        origin: Origin::Expanded,
        domain,
        condition: None,
        body,
        is_initial: false,
    }
}

impl Emitted {
    fn domain(&self, site: SiteId, with_time: bool) -> Vec<Binder> {
        let mut binders = self.system.sites[site].binders.clone();
        for binder in &mut binders {
            if let ExprKind::Own(selection) = binder.set.kind {
                binder.set.kind =
                    self.decls[selection][0].map_or(ExprKind::Bool(false), ExprKind::Declared);
            }
        }
        let time = self.system.time.clone().filter(|_| with_time);
        binders.extend(time.map(|(local, set)| Binder { locals: vec![local], set, filter: None }));
        binders
    }

    fn first_time(&self) -> Option<Expr> {
        let (_, grid) = self.system.time.as_ref()?;
        Some(Expr::call(Function::First, vec![grid.clone()], &grid.span))
    }

    /// A signal of the instance with these `keys`: at `time`, or else at rest.
    pub fn reference(
        &self,
        signal: usize,
        mut keys: Vec<Expr>,
        time: Option<Expr>,
        span: &Span,
    ) -> Option<Expr> {
        // A selection among no indices has the one member 1.
        match (
            self.system.sites[self.system.signals[signal].site].binders.is_empty(),
            keys.is_empty(),
        ) {
            (true, _) => keys.clear(),
            (false, true) => keys.push(ExprKind::Number(1.0, None).at(span)),
            _ => {}
        }
        let [own, at_rest] = self.decls[signal];
        if let (None, Some(at_rest)) = (&time, at_rest) {
            return Some(Expr::reference(at_rest, keys, span));
        }
        keys.extend(time.or_else(|| self.first_time()).filter(|_| self.varying[signal]));
        Some(Expr::reference(own?, keys, span))
    }

    fn key(&self, site: SiteId, span: &Span) -> Expr {
        match self.system.sites[site].keys() {
            keys if keys.is_empty() => ExprKind::Number(1.0, None).at(span),
            keys => ExprKind::Tuple(keys).at(span),
        }
    }

    /// Makes an expression over signals one over declarations.
    pub fn place(&self, expr: &mut Expr, site: SiteId, moment: Moment) {
        let time = || match moment {
            Moment::Any => self.system.time.as_ref().map(|(local, _)| local.expr()),
            Moment::First => self.first_time(),
            Moment::Rest => None,
        };
        let (span, at_rest) = (&expr.span.clone(), moment == Moment::Rest);
        let placed = match &mut expr.kind {
            ExprKind::Own(signal)
                if let Meaning::Selection(_) = self.system.signals[*signal].meaning =>
            {
                let set = self.decls[*signal][0].map(|id| ExprKind::Declared(id).at(span));
                set.map(|set| ExprKind::Member(self.key(site, span).into(), set.into()).at(span))
            }
            ExprKind::Own(signal) => {
                self.reference(*signal, self.system.sites[site].keys(), time(), span)
            }
            ExprKind::Local(local)
                if self.system.time.as_ref().is_some_and(|own| own.0 == *local) =>
            {
                time().or_else(|| self.first_time())
            }
            ExprKind::Builtin(Builtin::AtRest) => Some(ExprKind::Bool(at_rest).at(span)),
            ExprKind::Builtin(Builtin::Trimming) => {
                Some(ExprKind::Bool(at_rest && self.trims).at(span))
            }
            ExprKind::Call(Function::Der, _) if at_rest => {
                Some(ExprKind::Number(0.0, None).at(span))
            }
            ExprKind::Call(Function::Past, Items::Listed(all)) if at_rest => {
                Some(self.placed(&all[0], site, moment))
            }
            ExprKind::Call(Function::Before, Items::Listed(all)) => {
                self.place(&mut all[0], site, Moment::Rest);
                all.pop()
            }
            _ => return expr.each_child_mut(&mut |child| self.place(child, site, moment)),
        };
        placed.into_iter().for_each(|placed| *expr = placed);
    }

    fn placed(&self, expr: &Expr, site: SiteId, moment: Moment) -> Expr {
        let mut placed = expr.clone();
        self.place(&mut placed, site, moment);
        placed
    }

    fn define(&self, signal: usize, model: &mut Model) -> Fallible<()> {
        let Signal { site, meaning, .. } = &self.system.signals[signal];
        for (id, moment) in self.decls[signal].into_iter().zip([Moment::Any, Moment::Rest]) {
            let Some(id) = id else { continue };
            let mut domain = self.domain(*site, self.varying[signal] && moment == Moment::Any);
            model.decls[id].definition = match meaning {
                Meaning::Value(value, before) => {
                    let value = before.as_ref().filter(|_| moment == Moment::Rest).unwrap_or(value);
                    Definition::Let(self.placed(value, *site, moment))
                }
                Meaning::Unknown(variable) => self.unknown(signal, variable, moment),
                Meaning::Selection(test) => Definition::Set(Some(self.selection(
                    test,
                    *site,
                    std::mem::take(&mut domain),
                )?)),
                Meaning::Path => continue,
            };
            model.decls[id].domain = domain;
        }
        if matches!(meaning, Meaning::Unknown(Variable { nature: Nature::State, .. })) {
            self.add_state(signal, model);
        }
        Ok(())
    }

    fn unknown(&self, signal: usize, variable: &Variable, moment: Moment) -> Definition {
        let Signal { site, name, .. } = &self.system.signals[signal];
        let place = |expr: &Expr| self.placed(expr, *site, moment);
        let start = match &variable.start {
            Some(first) if variable.nature == Nature::Discrete && moment == Moment::Rest => {
                return Definition::Let(place(first));
            }
            Some(first) if variable.nature == Nature::Discrete => {
                Some(self.placed(first, *site, Moment::Rest))
            }
            // It picks the root at rest, and time goes on from that.
            Some(guess) if self.has_rest => Some(self.placed(guess, *site, Moment::Rest)),
            Some(guess) => Some(place(guess)),
            // Newton's method is to find the rest from here, and 0 is where products and roots have no slope.
            None => self.has_rest.then(|| ExprKind::Number(1.0, None).at(&name.span)),
        };
        let [lower, upper] = [&variable.lower, &variable.upper].map(|own| own.as_ref().map(place));
        let is_plain = self.system.is_only_at_rest && variable.nature != Nature::State;
        Definition::Var(Variable {
            lower,
            upper,
            start,
            nature: if is_plain { Nature::Real } else { variable.nature },
        })
    }

    fn selection(&self, test: &Expr, site: SiteId, mut binders: Vec<Binder>) -> Fallible<Expr> {
        if self.system.varies(test, &self.varying) {
            return Err(Diagnostic::error(
                &test.span,
                "the choice of a component cannot change with time",
            ));
        }
        let (span, test) = (&test.span, self.placed(test, site, Moment::Any));
        let set = |items| ExprKind::Set(items).at(span);
        let key = self.key(site, span);
        Ok(match restrict(&mut binders, test) {
            None => set(Items::Generated(key.into(), binders)),
            Some(test) => {
                let branches =
                    [test, set(Items::Listed(vec![key])), set(Items::Listed(Vec::new()))];
                ExprKind::If(Box::new(branches)).at(span)
            }
        })
    }

    /// It starts at its rest, which must be within its limits.
    fn add_state(&self, signal: usize, model: &mut Model) {
        let ([own, Some(at_rest)], site) = (self.decls[signal], self.system.signals[signal].site)
        else {
            return;
        };
        if let Some(id) = own {
            let span = &self.system.signals[signal].name.span;
            let ends = [Moment::First, Moment::Rest]
                .map(|own| self.placed(&ExprKind::Own(signal).at(span), site, own));
            let body = Expr::call(Function::StartsAt, ends.into(), span);
            if !self.system.self_starting.contains(&signal) {
                model.constraints.push(own_constraint(
                    &model.decls[id],
                    "start",
                    self.domain(site, false),
                    body,
                ));
            }
            model.constraints.extend(limit_state(&mut model.decls[id], id));
        }
        if let Some(mut within) = limit_state(&mut model.decls[at_rest], at_rest)
            && let ExprKind::Call(_, Items::Listed(all)) = &within.body.kind
            && let [value, lower, upper] = &all[..]
        {
            let rest = [value, upper].map(|side| (Comparison::LessEqual, side.clone()));
            within.body.kind = ExprKind::Compare(lower.clone().into(), rest.into());
            model.constraints.push(Constraint { origin: model.decls[at_rest].origin, ..within });
        }
    }

    fn add_rule(
        &self,
        Rule { constraint, site, starts_itself }: &Rule,
        model: &mut Model,
        lender: Lender,
    ) {
        let (mut place, is_event) = (None, constraint.event().is_some());
        if let Some((lender, name)) = lender
            .filter(|_| !is_event)
            .and_then(|own| Some((own, lent_name(&constraint.label, own)?)))
        {
            // It has no place if it was dropped.
            let Some(lent) = lender.0.constraints.get(&name) else { return };
            place = Some(*lent);
        }
        let varies =
            constraint.expressions().iter().any(|expr| self.system.varies(expr, &self.varying));
        let at = |moment: Moment| {
            let mut domain = self.domain(*site, varies && moment == Moment::Any);
            let condition =
                constraint.condition.as_ref().map(|own| self.placed(own, *site, moment));
            let condition = condition.and_then(|condition| restrict(&mut domain, condition));
            let (name, body) =
                (constraint.name.clone(), self.placed(&constraint.body, *site, moment));
            let (label, origin) = match moment {
                Moment::Rest => (format!("{}.before", constraint.label), Origin::AtRest),
                _ => (constraint.label.clone(), Origin::Expanded),
            };
            Constraint {
                name,
                label,
                scope: self.scope,
                origin,
                domain,
                condition,
                body,
                is_initial: false,
            }
        };
        let gives_way = is_event
            || (*starts_itself && !constraint.is_initial && calls(&constraint.body, Function::Der));
        if self.system.is_only_at_rest {
            let own = || Constraint {
                label: constraint.label.clone(),
                origin: Origin::Expanded,
                ..at(Moment::Rest)
            };
            return model.constraints.extend((!gives_way).then(own));
        }
        let own = at(if constraint.is_initial { Moment::First } else { Moment::Any });
        match place.map(|place| &mut model.constraints[place]) {
            Some(lent) => {
                *lent = Constraint { label: lent.label.clone(), origin: Origin::Written, ..own }
            }
            None => _ = model.constraints.push(own),
        }
        model.constraints.extend((self.has_rest && varies && !gives_way).then(|| at(Moment::Rest)));
    }
}

/// Adds a filter to the first binder that can take it. With no binder, the test is given back.
fn restrict(binders: &mut [Binder], test: Expr) -> Option<Expr> {
    let is_needed = |binder: &Binder| test.mentions(|local| binder.locals.contains(local));
    let place = binders.iter().rposition(is_needed).unwrap_or(0);
    let Some(binder) = binders.get_mut(place) else { return Some(test) };
    binder.restrict(Some(test));
    None
}
