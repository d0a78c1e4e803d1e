//! Constraints and the objective become rows.

use super::build::{DualRule, Part, Target};
use super::eval::{Instance, Order};
use super::graph::{Phasor, Real};
use super::value::{Frame, Value};
use crate::check::{
    Comparison, Constraint, ConstraintId, Definition, Expr, ExprKind, Function, Items,
};
use crate::dag::{Node, Unary};
use crate::data::{Data, Domain, Positions, Set};
use crate::diag::{Diagnostic, Error, Fallible, Span};
use crate::limits;
use crate::nlp::Problem;

impl Instance<'_> {
    /// Builds the problem, and reports as many independent errors as it can.
    pub fn lower(&mut self) -> Result<Problem, Error> {
        Lowering::new(self).problem(|_| true)
    }

    pub fn check_data(&mut self) -> Result<(), Error> {
        let model = self.model;
        if model.decls.is_empty()
            && model.constraints.is_empty()
            && model.objective.is_none()
            && model.network.is_none()
        {
            self.warnings
                .push(Diagnostic::plain(format!("{} declares nothing", model.name)).into_warning());
        }
        let errors =
            Vec::from_iter(self.run_checks().into_iter().map(|error| model.trace_to_user(error)));
        if errors.is_empty() { Ok(()) } else { Err(Error(errors)) }
    }
}

/// Writes a model's statements into the problem that its instance is building.
pub struct Lowering<'a, 'm> {
    pub instance: &'a mut Instance<'m>,
}

impl<'a, 'm> Lowering<'a, 'm> {
    pub fn new(instance: &'a mut Instance<'m>) -> Self {
        let nowhere = Domain::new(vec![Set::new(&[], 0)]);
        let unlowered = |constraint: &Constraint| (constraint.label.clone(), nowhere.clone());
        instance.build.layout.constraints =
            instance.model.constraints.iter().map(unlowered).collect();
        Self { instance }
    }

    /// With the constraints that `wanted` accepts.
    pub fn problem(&mut self, wanted: impl Fn(&Constraint) -> bool) -> Result<Problem, Error> {
        let (model, mut errors) = (self.instance.model, Vec::from_iter(self.declare_all().err()));
        if errors.is_empty() {
            // Which states have rates is known only after the other constraints.
            let is_late = |id: &ConstraintId| {
                matches!(
                    model.constraints[*id].body.kind,
                    ExprKind::Call(Function::StartsAt | Function::When, _)
                )
            };
            let all = model.constraints.indices().filter(|id| wanted(&model.constraints[*id]));
            let (late, early): (Vec<_>, Vec<_>) = all.partition(is_late);
            let mut outcomes = Vec::from_iter(early.into_iter().map(|id| self.constraint(id)));
            self.instance.build.drop_idle_rates(model.objective.is_none());
            outcomes.extend(late.into_iter().map(|id| self.constraint(id)));
            for error in outcomes.into_iter().chain([self.objective()]).filter_map(Result::err) {
                if !errors.iter().any(|seen| seen.span == error.span) {
                    errors.push(error);
                }
            }
        }
        if errors.is_empty() {
            let keep_time = self.instance.timekeeper();
            match self.instance.build.finish(&keep_time) {
                Ok(problem) => {
                    self.instance.warn_of_rest_after_event(&problem);
                    return Ok(problem);
                }
                Err(error) => errors.push(error),
            }
        }
        Err(Error(errors.into_iter().map(|error| model.trace_to_user(error)).collect()))
    }

    /// Every variable, and the data outside modules too: a mistake there deserves a report even where nothing uses it.
    fn declare_all(&mut self) -> Fallible<()> {
        let model = self.instance.model;
        for &id in &model.order {
            let wanted = match model.decls[id].definition {
                Definition::Var(_) => true,
                Definition::Param(_) | Definition::Set(_) | Definition::Time(_) => {
                    !model.in_module(id) || self.instance.inputs.supplied.contains_key(&id)
                }
                _ => false,
            };
            if wanted && !model.decls[id].is_inherited() {
                self.instance.declared(id)?;
            }
        }
        Ok(())
    }

    pub fn constraint(&mut self, id: ConstraintId) -> Fallible<()> {
        let instance = &mut *self.instance;
        let Constraint { name, domain, condition, body, .. } = &instance.model.constraints[id];
        if let Some(condition) = condition
            && instance.data_condition(condition, &Frame::ROOT)?.at(0) == 0.0
        {
            return Ok(());
        }
        let points = instance.window.as_ref().map(|window| window.equations.clone());
        let (domain, Some(frame)) =
            instance.domain_within(&Frame::ROOT, domain, points.as_ref())?
        else {
            return Ok(());
        };
        instance.build.layout.constraints[id].1 = domain;
        if let Some(event) = instance.model.constraints[id].event() {
            return instance.lower_event(id, event, &frame);
        }
        let (entry, dual) = (instance.build.graph.consecutive(0, frame.len), DualRule::default());
        let target =
            Target { constraint: Some(id), name: name.span.clone(), count: frame.len, entry, dual };
        self.require(body, &frame, &target)
    }

    fn objective(&mut self) -> Fallible<()> {
        let instance = &mut *self.instance;
        let (value, span) = match (instance.inputs.minimized, &instance.model.objective) {
            _ if instance.inputs.is_simulated => return Ok(()),
            (Some(param), _) => {
                let span = &instance.model.decls[param].name.span;
                (instance.declared(param)?.into_real(span)?, span)
            }
            (None, Some(objective)) => {
                (instance.real(&objective.body, &Frame::ROOT)?, &objective.body.span)
            }
            (None, None) => return Ok(()),
        };
        let value = if instance.maximizes() {
            instance.build.graph.unary(Unary::Neg, &value)
        } else {
            value
        };
        let node = instance.build.graph.node(&value);
        let node = instance.build.without_kinks(node, span)?;
        instance.build.minimize(node);
        Ok(())
    }

    fn require(&mut self, expr: &'m Expr, frame: &Frame<'m>, target: &Target) -> Fallible<()> {
        match &expr.kind {
            ExprKind::Compare(first, rest) => {
                return self.require_chain(first, rest, frame, target);
            }
            ExprKind::And(all) => {
                return all.iter().try_for_each(|part| self.require(part, frame, target));
            }
            ExprKind::If(parts)
                if let Real::Data(condition) = self.instance.condition(&parts[0], frame)? =>
            {
                let (taken, others) = condition.partition(frame.len);
                for (rows, branch) in [(taken, &parts[1]), (others, &parts[2])] {
                    self.for_some(rows, frame, target, |own, part, target| {
                        own.require(branch, part, target)
                    })?;
                }
                return Ok(());
            }
            ExprKind::Apply(id, arguments) => {
                let (body, inner) = self.instance.inline(*id, arguments, frame)?;
                self.instance.count_step(&expr.span)?;
                return limits::with_stack(|| self.require(body, &inner, target));
            }
            ExprKind::Call(Function::All, Items::Generated(body, binders)) => {
                let Some(each) = self.instance.expand(frame, binders, Order::Nested)? else {
                    return Ok(());
                };
                let target = self.instance.build.narrowed(target, &each.parent, each.frame.len);
                return self.require(body, &each.frame, &target);
            }
            ExprKind::Call(Function::Limited, Items::Listed(all)) => {
                let states = self.variables_in(&all[0], frame)?;
                let sides =
                    [self.instance.real(&all[1], frame)?, self.instance.real(&all[2], frame)?];
                return self.instance.build.limit(&states, frame.len, sides, &expr.span);
            }
            ExprKind::Call(Function::StartsAt, Items::Listed(all)) => {
                let states = self.variables_in(&all[0], frame)?;
                let has_rate =
                    |row: &u32| self.instance.build.rates.rate(states.at(*row as usize)).is_some();
                let rows = (0..frame.len as u32).filter(has_rate).collect();
                return self.for_some(rows, frame, target, |own, part, target| {
                    let (state, value) =
                        (own.instance.real(&all[0], part)?, own.instance.real(&all[1], part)?);
                    own.instance.build.require_equal(&state, &value, target, &expr.span)
                });
            }
            _ => {}
        }
        match self.instance.eval(expr, frame)? {
            value if value.noun() == "a condition" => {
                self.instance.build.require_true(&value.into_real(&expr.span)?, target, &expr.span)
            }
            _ => Err(Diagnostic::error(
                &expr.span,
                "a constraint compares two expressions with `==`, `<=` or `>=`",
            )),
        }
    }

    fn for_some(
        &mut self,
        rows: Vec<u32>,
        frame: &Frame<'m>,
        target: &Target,
        require: impl FnOnce(&mut Self, &Frame<'m>, &Target) -> Fallible<()>,
    ) -> Fallible<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (part, rows) = self.instance.build.graph.subframe(frame, rows);
        let target = self.instance.build.narrowed(target, &rows, part.len);
        require(self, &part, &target)
    }

    fn variables_in(&mut self, state: &'m Expr, frame: &Frame<'m>) -> Fallible<Positions> {
        let (value, graph) = (self.instance.real(state, frame)?, &self.instance.build.graph);
        match value {
            Real::Node(node) if let Node::Var(leaf) = graph.dag.node(node) => {
                let variables = graph.variable_leaves[leaf as usize].clone();
                match self.instance.layout().variable_block(variables.at(0)).domain.time_index() {
                    Some(_) => Ok(variables),
                    None => {
                        Err(Diagnostic::error(&state.span, "a `state` needs an index over time"))
                    }
                }
            }
            _ => Err(Diagnostic::error(&state.span, "expected a variable")),
        }
    }

    /// The time is a variable of the row, and no bound of it, where a clock is to move it.
    fn side(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let value = self.instance.eval(expr, frame)?;
        value.try_map(&mut |part| Ok(self.instance.build.graph.moving(part)))
    }

    fn require_chain(
        &mut self,
        first: &'m Expr,
        rest: &'m [(Comparison, Expr)],
        frame: &Frame<'m>,
        target: &Target,
    ) -> Fallible<()> {
        let exprs: Vec<&Expr> =
            std::iter::once(first).chain(rest.iter().map(|(_, side)| side)).collect();
        let sides =
            exprs.iter().map(|side| self.side(side, frame)).collect::<Fallible<Vec<_>>>()?;
        let relations: Vec<Comparison> = rest.iter().map(|(relation, _)| *relation).collect();
        if let [
            Value::Real(Real::Data(a)),
            Value::Real(middle @ Real::Node(node)),
            Value::Real(Real::Data(b)),
        ] = &sides[..]
            && !self.instance.build.is_kinked(*node, true)
            && !self.instance.build.is_kinked(*node, false)
        {
            let span = first.span.to(&exprs[2].span);
            match relations[..] {
                [Comparison::LessEqual, Comparison::LessEqual] => {
                    return self
                        .instance
                        .build
                        .add_constraint_rows(middle, a, b, target, &span)
                        .map(drop);
                }
                [Comparison::GreaterEqual, Comparison::GreaterEqual] => {
                    return self
                        .instance
                        .build
                        .add_constraint_rows(middle, b, a, target, &span)
                        .map(drop);
                }
                _ => {}
            }
        }
        for (k, relation) in relations.into_iter().enumerate() {
            let (left, right) =
                ((sides[k].clone(), &exprs[k].span), (sides[k + 1].clone(), &exprs[k + 1].span));
            self.require_relation(relation, left, right, target)?;
        }
        Ok(())
    }

    fn require_relation(
        &mut self,
        relation: Comparison,
        left: (Value, &Span),
        right: (Value, &Span),
        target: &Target,
    ) -> Fallible<()> {
        let span = &left.1.to(right.1);
        let numeric = |value: &Value| {
            matches!(value.noun(), "a number" | "an expression of variables" | "a phasor")
        };
        let strict =
            matches!(relation, Comparison::Less | Comparison::Greater | Comparison::NotEqual);
        if left.0.is_data()
            && right.0.is_data()
            && (strict || !numeric(&left.0) || !numeric(&right.0))
        {
            let holds = self.instance.relate(relation, left, right)?;
            return self.instance.build.require_true(&holds, target, span);
        }
        if strict {
            return Err(Diagnostic::error(span, "a solver cannot keep to `<`, `>` or `!=`")
                .hint("use `<=` or `>=`, with a margin if one is needed"));
        }
        if relation == Comparison::Equal
            && (matches!(left.0, Value::Phasor(_)) || matches!(right.0, Value::Phasor(_)))
        {
            let (a, b) = (
                Phasor::of(left.0, left.1)?.rectangular(&mut self.instance.build.graph),
                Phasor::of(right.0, right.1)?.rectangular(&mut self.instance.build.graph),
            );
            for (part, a, b) in [(Part::Real, a.0, b.0), (Part::Imaginary, a.1, b.1)] {
                self.instance.build.require_equal(
                    &a,
                    &b,
                    &Target { dual: DualRule { part, ..target.dual.clone() }, ..target.clone() },
                    span,
                )?;
            }
            return Ok(());
        }
        let (a, b) = (left.0.into_real(left.1)?, right.0.into_real(right.1)?);
        match relation {
            Comparison::Equal => self.instance.build.require_equal(&a, &b, target, span),
            Comparison::LessEqual => self.instance.build.require_below(a, b, target.clone(), span),
            _ => self.instance.build.require_below(b, a, target.scaled(&Data::number(-1.0)), span),
        }
    }
}
