//! Flattens a use of a component, and all that it nests, into one system.

use super::system::{Meaning, Rule, Signal, Site, SiteId, System};
use super::tuning::Tuned;
use crate::check::tree::{
    Annotation, Binder, Builtin, Check, Comparison, Component, Constraint, DeclId, Definition,
    Expr, ExprKind, Function, Items, Local, Member, MessagePart, Model, Name, Nature, Origin, Part,
    Role, ScopeId, Variable,
};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::syntax::RESULT;

/// What a part chooses where it is to be absent.
const NONE: &str = "none";

pub struct Flattener<'a> {
    pub model: &'a Model,
    pub system: System,
    tuned: &'a [Tuned],
    /// The components being flattened, outermost first.
    chain: Vec<DeclId>,
    /// The signal that the built-in `widening` stands for there.
    widening: Option<usize>,
}

/// Where an expression is written.
#[derive(Clone, Copy)]
pub struct Place<'p> {
    pub site: SiteId,
    /// The signal of each member of the component that holds it.
    pub members: &'p [usize],
    /// What the paths of its blocks start with.
    pub owner: &'p str,
}

fn own(signal: usize, span: &Span) -> Expr {
    ExprKind::Own(signal).at(span)
}

fn text(text: &str, span: &Span) -> Expr {
    ExprKind::Text(text.into()).at(span)
}

fn either(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    let span = then.span.clone();
    ExprKind::If(Box::new([condition, then, otherwise])).at(&span)
}

/// The signal that is given for each port, by name.
type Ports = Vec<(Name, usize)>;

impl<'a> Flattener<'a> {
    pub fn new(model: &'a Model, system: System, tuned: &'a [Tuned]) -> Self {
        Self { model, system, tuned, chain: Vec::new(), widening: None }
    }

    fn component(&self, id: DeclId) -> (&'a Name, &'a Component) {
        static NOTHING: Component = Component {
            kind: None,
            members: Vec::new(),
            constraints: Vec::new(),
            checks: Vec::new(),
        };
        match &self.model.decls[id].definition {
            Definition::Component(own) | Definition::Interface(own) => {
                (&self.model.decls[id].name, own)
            }
            _ => (&self.model.decls[id].name, &NOTHING),
        }
    }

    fn add(&mut self, (path, span): (String, &Span), site: SiteId, meaning: Meaning) -> usize {
        let signal = self.system.signals.len();
        self.system.by_path.insert(path.clone(), signal);
        let name = Name { text: path, span: span.clone() };
        self.system.signals.push(Signal { name, annotation: None, site, meaning });
        signal
    }

    fn add_value(&mut self, path: String, site: SiteId, value: Expr) -> usize {
        let span = value.span.clone();
        self.add((path, &span), site, Meaning::Value(value, None))
    }

    /// The expression over signals, with each of its blocks flattened.
    pub fn convert(&mut self, expr: &Expr, place: Place) -> Fallible<Expr> {
        let mut converted = expr.clone();
        self.convert_in_place(&mut converted, place, false)?;
        Ok(converted)
    }

    fn convert_in_place(&mut self, expr: &mut Expr, place: Place, under_for: bool) -> Fallible<()> {
        match &expr.kind {
            ExprKind::Own(member) => expr.kind = ExprKind::Own(place.members[*member]),
            ExprKind::Builtin(Builtin::Widening) => {
                let moves = ExprKind::Not(ExprKind::Builtin(Builtin::AtRest).at(&expr.span).into());
                let both =
                    |signal| ExprKind::And(vec![own(signal, &expr.span), moves.at(&expr.span)]);
                expr.kind = self.widening.map_or(ExprKind::Bool(false), both);
            }
            // The branch that widens looks back to a rest, which a use may not otherwise need.
            ExprKind::If(parts)
                if self.widening.is_none()
                    && matches!(parts[0].kind, ExprKind::Builtin(Builtin::Widening)) =>
            {
                *expr = parts[2].clone();
                return self.convert_in_place(expr, place, under_for);
            }
            ExprKind::Call(Function::Delay, Items::Listed(all)) if !under_for => {
                *expr = self.delay([&all[0], &all[1]], &expr.span, place)?;
            }
            ExprKind::Block(..) | ExprKind::Call(Function::Delay, _) if under_for => {
                let error =
                    Diagnostic::error(&expr.span, "a component cannot be used under this `for`");
                return Err(error.hint("give it an indexed `let` of its own"));
            }
            ExprKind::Block(id, _) => {
                let name = &self.component(*id).0.text;
                let path = self.fresh_path(place.owner, name);
                let (inputs, before, component) = (Vec::new(), Vec::new(), expr.clone());
                let part = Part { interface: None, condition: None, component, inputs, before };
                self.part(&part, &path, place)?;
                let result =
                    self.system.by_path.get(&format!("{path}.{RESULT}")).ok_or_else(|| {
                        Diagnostic::error(
                            &expr.span,
                            format!("`{name}` has no `{RESULT}`, so it is no value"),
                        )
                        .hint(format!("name it, and read its outputs: `part p = {name}(...)`"))
                    })?;
                expr.kind = ExprKind::Own(*result);
            }
            kind => {
                let binds = matches!(
                    kind,
                    ExprKind::Call(_, Items::Generated(..))
                        | ExprKind::List(Items::Generated(..))
                        | ExprKind::Set(Items::Generated(..))
                );
                let mut outcome = Ok(());
                expr.each_child_mut(&mut |child| {
                    if outcome.is_ok() {
                        outcome = self.convert_in_place(child, place, under_for || binds);
                    }
                });
                return outcome;
            }
        }
        Ok(())
    }

    fn fresh_path(&self, owner: &str, name: &str) -> String {
        let mut paths = (1..).map(|count| match count {
            1 => format!("{owner}.{name}"),
            _ => format!("{owner}.{name}_{count}"),
        });
        paths.find(|path| !self.system.by_path.contains_key(path)).unwrap_or_default()
    }

    /// The argument gets a variable of its own, whose past can be looked up.
    fn delay(&mut self, [value, lag]: [&Expr; 2], span: &Span, place: Place) -> Fallible<Expr> {
        let (value, lag) = (self.convert(value, place)?, self.convert(lag, place)?);
        let path = self.fresh_path(place.owner, "delay");
        let variable = Variable { nature: Nature::Delayed, ..Variable::default() };
        let kept =
            own(self.add((path.clone(), span), place.site, Meaning::Unknown(variable)), span);
        let constraint = Constraint {
            name: Name { text: path.clone(), span: span.clone() },
            label: format!("{path}.law"),
            scope: ScopeId::ROOT,
            origin: Origin::Expanded,
            domain: Vec::new(),
            condition: None,
            body: ExprKind::Compare(kept.clone().into(), vec![(Comparison::Equal, value)]).at(span),
            is_initial: false,
        };
        self.system.rules.push(Rule { constraint, site: place.site, starts_itself: false });
        let before = Expr::call(Function::Before, vec![kept.clone()], span);
        Ok(Expr::call(Function::Past, vec![kept, lag, before], span))
    }

    /// Its outputs become the signals under `path`.
    pub fn part(&mut self, part: &Part, path: &str, place: Place) -> Fallible<()> {
        let span = &part.component.span;
        if !self.system.by_path.contains_key(path) {
            self.add((path.into(), span), place.site, Meaning::Path);
        }
        let place = Place { owner: path, ..place };
        let condition = part.condition.as_ref().map(|own| self.convert(own, place)).transpose()?;
        match (part.interface, &part.component.kind, condition) {
            (Some(interface), _, condition) => {
                let ports = self.ports(part, interface, &[], place)?;
                let mut choice = self.convert(&part.component, place)?;
                if let Some(condition) = condition {
                    choice = either(condition, choice, text(NONE, span));
                }
                self.choose(interface, choice, &ports, place)
            }
            (None, ExprKind::Block(id, arguments), None) => {
                let ports = self.ports(part, *id, arguments, place)?;
                self.instantiate(*id, &ports, None, (path, place.site), span)
            }
            (None, ExprKind::Block(id, arguments), Some(condition)) => {
                let ports = self.ports(part, *id, arguments, place)?;
                let alternative = self.alternative(*id, condition, (&ports, None), place)?;
                self.merge(*id, &[alternative], &ports, place)
            }
            _ => Ok(()),
        }
    }

    fn ports(
        &mut self,
        part: &Part,
        id: DeclId,
        arguments: &[Option<Expr>],
        place: Place,
    ) -> Fallible<Ports> {
        let ((name, component), mut ports) = (self.component(id), Ports::new());
        let inputs = || component.members.iter().filter(|own| matches!(own.role, Role::Input(_)));
        let unknown = |port: &Name| {
            Diagnostic::error(&port.span, format!("`{}` has no input `{}`", name.text, port.text))
        };
        if let Some((port, _)) =
            part.inputs.iter().find(|(port, _)| inputs().all(|own| own.name.text != port.text))
        {
            return Err(
                unknown(port).suggest(&port.text, inputs().map(|own| own.name.text.as_str()))
            );
        }
        for (at, member) in component.members.iter().enumerate() {
            let named = |given: &'_ [(Name, Expr)]| {
                given.iter().position(|(port, _)| port.text == member.name.text)
            };
            let given = match member.role {
                Role::Param(_) => arguments.get(at).and_then(Option::as_ref),
                Role::Input(_) => named(&part.inputs).map(|at| &part.inputs[at].1),
                _ => continue,
            };
            let at_rest = named(&part.before).map(|at| &part.before[at].1);
            let given = given.or(at_rest.filter(|_| self.system.is_only_at_rest));
            let Some(given) = given else {
                if matches!(member.role, Role::Input(None)) {
                    let message = format!("`{}` needs its input `{}`", name.text, member.name.text);
                    let hint = format!("use it in a `part`, `with {} = ...`", member.name.text);
                    return Err(Diagnostic::error(&part.component.span, message).hint(hint));
                }
                continue;
            };
            let value = self.convert(given, place)?;
            let before = at_rest.map(|own| self.convert(own, place)).transpose()?;
            let path = format!("{}.{}", place.owner, member.name.text);
            let signal = match (&value.kind, before, member.annotation) {
                // A signal that is only passed on needs no declaration of its own.
                (ExprKind::Own(signal), None, None) => {
                    *self.system.by_path.entry(path).or_insert(*signal)
                }
                (_, before, annotation) => self.annotated(
                    (path, &given.span),
                    annotation,
                    place.site,
                    Meaning::Value(value, before),
                ),
            };
            ports.push((member.name.clone(), signal));
        }
        let stray =
            part.before.iter().find(|(port, _)| ports.iter().all(|(own, _)| own.text != port.text));
        stray.map_or(Ok(ports), |(port, _)| Err(unknown(port)))
    }

    fn annotated(
        &mut self,
        name: (String, &Span),
        annotation: Option<Annotation>,
        site: SiteId,
        meaning: Meaning,
    ) -> usize {
        let signal = self.add(name, site, meaning);
        self.system.signals[signal].annotation = annotation;
        signal
    }

    /// Of two components with one name, the later stands.
    fn candidates(&self, kind: &str) -> Vec<DeclId> {
        let mut found: Vec<DeclId> = Vec::new();
        for (id, decl) in self.model.decls.iter_enumerated() {
            if matches!(&decl.definition, Definition::Component(own) if own.kind.as_deref() == Some(kind))
            {
                found.retain(|other| self.model.decls[*other].name.text != decl.name.text);
                found.extend((!self.chain.contains(&id)).then_some(id));
            }
        }
        found
    }

    fn choose(
        &mut self,
        interface: DeclId,
        choice: Expr,
        ports: &Ports,
        place: Place,
    ) -> Fallible<()> {
        let (span, kind) = (&choice.span.clone(), &self.component(interface).0.text);
        let choice = self.add_value(format!("{}.choice", place.owner), place.site, choice);
        let name = Expr::call(Function::NameOf, vec![own(choice, span)], span);
        let name = own(self.add_value(format!("{}.name", place.owner), place.site, name), span);
        let (mut alternatives, mut known) = (Vec::new(), Vec::new());
        for id in self.candidates(kind) {
            let called = &self.component(id).0.text;
            let test = ExprKind::Compare(
                name.clone().into(),
                vec![(Comparison::Equal, text(called, span))],
            );
            alternatives.push(self.alternative(id, test.at(span), (ports, Some(choice)), place)?);
            known.push(called.as_str());
        }
        let names = known.iter().chain([&NONE]).map(|known| text(known, span));
        let names = ExprKind::Set(Items::Listed(names.collect())).at(span);
        let message = vec![
            MessagePart::Text(format!("no {kind} is called `")),
            MessagePart::Value(name.clone()),
            MessagePart::Text(format!(
                "`; the choices are {}",
                [&known[..], &[NONE]].concat().join(", ")
            )),
        ];
        let condition = ExprKind::Member(name.into(), names.into()).at(span);
        let check = Check {
            scope: ScopeId::ROOT,
            fatal: true,
            is_assumption: false,
            domain: Vec::new(),
            condition,
            message,
        };
        self.system.checks.push((check, place.site));
        self.merge(interface, &alternatives, ports, place)
    }

    /// The component for those instances that pass `test`: their selection, and the path of its signals.
    fn alternative(
        &mut self,
        id: DeclId,
        test: Expr,
        (ports, choice): (&Ports, Option<usize>),
        place: Place,
    ) -> Fallible<(usize, String)> {
        let (span, path) =
            (&test.span.clone(), format!("{}.{}", place.owner, self.component(id).0.text));
        let selection =
            self.add((format!("{path}.members"), span), place.site, Meaning::Selection(test));
        let binder =
            Binder { locals: vec![Local::new("", span)], set: own(selection, span), filter: None };
        let site = self.system.sites.push(Site { binders: vec![binder] });
        self.add((path.clone(), span), site, Meaning::Path);
        self.instantiate(id, ports, choice, (&path, site), span)?;
        Ok((selection, path))
    }

    /// Each output is that of the alternative that an instance has. With none it is the interface's default, or 0.
    fn merge(
        &mut self,
        id: DeclId,
        alternatives: &[(usize, String)],
        ports: &Ports,
        place: Place,
    ) -> Fallible<()> {
        let (name, component) = self.component(id);
        let is_interface = matches!(self.model.decls[id].definition, Definition::Interface(_));
        let defaults = format!("{}.{NONE}", place.owner);
        if is_interface {
            self.instantiate(id, ports, None, (&defaults, place.site), &name.span)?;
        }
        for member in component.members.iter().filter(|own| matches!(own.role, Role::Output(_))) {
            let (name, span) = (&member.name.text, &member.name.span);
            let signal = |path: &str| {
                self.system.by_path.get(&format!("{path}.{name}")).map(|at| own(*at, span))
            };
            let mut value = signal(&defaults).unwrap_or(ExprKind::Number(0.0, None).at(span));
            for (selection, path) in alternatives.iter().rev() {
                if let Some(output) = signal(path) {
                    value = either(own(*selection, span), output, value);
                }
            }
            let path = format!("{}.{name}", place.owner);
            self.annotated(
                (path, span),
                member.annotation,
                place.site,
                Meaning::Value(value, None),
            );
        }
        Ok(())
    }

    /// With a `choice`, the params come from its arguments.
    fn instantiate(
        &mut self,
        id: DeclId,
        ports: &Ports,
        choice: Option<usize>,
        (path, site): (&str, SiteId),
        span: &Span,
    ) -> Fallible<()> {
        let (name, component) = self.component(id);
        if self.chain.contains(&id) {
            return Err(Diagnostic::error(span, format!("`{}` contains itself", name.text)));
        } else if self.system.signals.len() > limits::SIGNALS {
            let message =
                format!("this nests components with more than {} members in all", limits::SIGNALS);
            return Err(Diagnostic::error(span, message));
        }
        let first = self.system.signals.len();
        let signal_of = |member: &Member| {
            let takes_port =
                matches!((&member.role, choice), (Role::Input(_), _) | (Role::Param(_), None));
            match ports.iter().find(|(port, _)| takes_port && port.text == member.name.text) {
                Some((_, signal)) => *signal,
                None => {
                    let name = (format!("{path}.{}", member.name.text), &member.name.span);
                    self.annotated(name, member.annotation, site, Meaning::Path)
                }
            }
        };
        let members = Vec::from_iter(component.members.iter().map(signal_of));
        let is_widening =
            |own: &Member| own.name.text == "widening" && matches!(own.role, Role::Input(_));
        let outer = self.widening;
        self.widening =
            component.members.iter().position(is_widening).map(|at| members[at]).or(outer);
        self.chain.push(id);
        let outcome = limits::with_stack(|| {
            for (at, signal) in
                members.iter().copied().enumerate().filter(|(_, signal)| *signal >= first)
            {
                let own_path = self.system.signals[signal].name.text.clone();
                let owner =
                    if component.members[at].name.text == RESULT { path } else { &own_path };
                let place = Place { site, members: &members, owner };
                self.system.signals[signal].meaning =
                    self.meaning((name, component, at), choice, place)?;
            }
            self.add_rules(component, Place { site, members: &members, owner: path })
        });
        self.chain.pop();
        self.widening = outer;
        outcome
    }

    fn meaning(
        &mut self,
        (owner, component, at): (&Name, &Component, usize),
        choice: Option<usize>,
        place: Place,
    ) -> Fallible<Meaning> {
        let (role, name) = (&component.members[at].role, &component.members[at].name);
        let span = &name.span;
        let value = match (role, choice) {
            (Role::Param(default), Some(choice)) => {
                let mut arguments =
                    vec![own(choice, span), ExprKind::Number(at as f64, None).at(span)];
                let is_given = Expr::call(Function::HasArgument, arguments.clone(), span);
                arguments.push(text(
                    &format!("`{}` needs a value for `{}`", owner.text, name.text),
                    span,
                ));
                let given = Expr::call(Function::Argument, arguments, span);
                let value = match default {
                    Some(default) => either(is_given, given, self.convert(default, place)?),
                    None => given,
                };
                let tuned = self
                    .tuned
                    .iter()
                    .filter(|own| own.component == owner.text && own.param == name.text);
                tuned.fold(value, |value, tuned| tuned.over(&own(choice, span), value))
            }
            (Role::Param(value) | Role::Input(value) | Role::Output(value), _) => match value {
                Some(value) => self.convert(value, place)?,
                None => ExprKind::Number(0.0, None).at(span),
            },
            (Role::Let(body), _) => self.convert(body, place)?,
            (Role::Unknown(variable), _) => {
                let mut variable = variable.clone();
                self.convert_all(variable.expressions_mut(), place)?;
                return Ok(Meaning::Unknown(variable));
            }
            (Role::Part(part), _) => {
                return self.part(part, place.owner, place).map(|()| Meaning::Path);
            }
        };
        Ok(Meaning::Value(value, None))
    }

    fn convert_all(&mut self, exprs: Vec<&mut Expr>, place: Place) -> Fallible<()> {
        exprs.into_iter().try_for_each(|expr| self.convert_in_place(expr, place, false))
    }

    fn add_rules(&mut self, component: &Component, place: Place) -> Fallible<()> {
        let starts_itself = component.constraints.iter().any(|own| own.is_initial);
        self.system.self_starting.extend(place.members.iter().filter(|_| starts_itself));
        for own in &component.constraints {
            let label = format!("{}.{}", place.owner, own.label);
            let mut constraint = Constraint { label: label.clone(), ..own.clone() };
            self.convert_all(constraint.expressions_mut(), Place { owner: &label, ..place })?;
            self.system.rules.push(Rule { constraint, site: place.site, starts_itself });
        }
        for mut check in component.checks.iter().cloned() {
            self.convert_all(check.expressions_mut(), place)?;
            self.system.checks.push((check, place.site));
        }
        Ok(())
    }

    /// Replaces each `part.output` by its signal. That waits until all are known, since parts feed one another.
    pub fn finish(mut self) -> Fallible<System> {
        let System { signals, by_path, rules, checks, .. } = &mut self.system;
        let path = |signal: &Signal| {
            matches!(signal.meaning, Meaning::Path).then(|| signal.name.text.clone())
        };
        let (paths, mut fault) = (Vec::from_iter(signals.iter().map(path)), None);
        let of_signals = signals.iter_mut().flat_map(|signal| match &mut signal.meaning {
            Meaning::Value(value, before) => [value].into_iter().chain(before).collect(),
            Meaning::Unknown(variable) => variable.expressions_mut(),
            Meaning::Selection(test) => vec![test],
            Meaning::Path => Vec::new(),
        });
        let of_rules = rules.iter_mut().flat_map(|rule| rule.constraint.expressions_mut());
        for expr in of_signals
            .chain(of_rules)
            .chain(checks.iter_mut().flat_map(|own| own.0.expressions_mut()))
        {
            expr.rewrite(&mut |part| {
                if let ExprKind::Field(base, name) = &part.kind
                    && let ExprKind::Own(signal) = base.kind
                    && let Some(path) = &paths[signal]
                {
                    match by_path.get(&format!("{path}.{}", name.text)) {
                        Some(signal) => part.kind = ExprKind::Own(*signal),
                        None => {
                            _ = fault
                                .get_or_insert_with(|| no_such_signal(path, name, by_path.keys()))
                        }
                    }
                }
            });
            expr.rewrite(&mut |part| {
                if let ExprKind::Own(signal) = &mut part.kind
                    && let Some(path) = &paths[*signal]
                {
                    match by_path.get(&format!("{path}.{RESULT}")) {
                        Some(result) => *signal = *result,
                        None => _ = fault.get_or_insert_with(|| not_a_value(&part.span)),
                    }
                }
            });
        }
        fault.map_or(Ok(self.system), Err)
    }
}

pub fn no_such_signal<'p>(
    path: &str,
    name: &Name,
    all: impl Iterator<Item = &'p String>,
) -> Diagnostic {
    let known = all.filter_map(|own| own.strip_prefix(path)?.strip_prefix('.'));
    let mut known = Vec::from_iter(known.filter(|rest| !rest.contains('.')));
    known.sort_unstable();
    Diagnostic::error(&name.span, format!("`{path}` has no `{}`", name.text))
        .suggest(&name.text, known)
}

pub fn not_a_value(span: &Span) -> Diagnostic {
    Diagnostic::error(span, "this is a part, which has no single value")
        .hint("name one of its outputs after a dot")
}
