//! Constraints and the objective become rows.

mod kinks;

use super::Instance;
use super::binding::Order;
use super::column::{Data, Positions};
use super::duals::{DualRule, Part};
use super::flatten::Output;
use super::layout::RowRole;
use super::phasor::Phasor;
use super::sets::{Domain, Set};
use super::value::{Frame, Real, Value};
use crate::dag::{Binary, Dag, Unary};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::syntax::ast::{Comparison, Expr, ExprKind, Items};

/// Some instances of one constraint, on their way to becoming rows.
#[derive(Clone)]
struct Target {
    constraint: usize,
    count: usize,
    entry: Positions,
    dual: DualRule,
}

impl<'m> Instance<'m> {
    /// Gives a constraint its place in the layout, with no instances.
    pub(super) fn skip_constraint(&mut self, constraint: usize) {
        let label = self.model.constraints[constraint].label.clone();
        self.layout.constraints.push((label, Domain::new(vec![Set::new(&[], 0)])));
    }

    pub(super) fn lower_constraint(&mut self, constraint: usize) -> Fallible<()> {
        let declared = &self.model.constraints[constraint];
        let (syntax, root) = (&*declared.syntax, Self::root_frame(declared.scope));
        self.skip_constraint(constraint);
        if let Some(condition) = &syntax.condition
            && self.data_condition(condition, &root)?.at(0) == 0.0
        {
            return Ok(());
        }
        let (domain, Some(frame)) = self.domain(&root, &syntax.domain)? else { return Ok(()) };
        self.layout.constraints[constraint].1 = domain;
        let target = Target {
            constraint,
            count: frame.len,
            entry: self.graph.consecutive(0, frame.len),
            dual: DualRule::default(),
        };
        self.require(&syntax.body, &frame, &target)
    }

    pub(super) fn lower_objective(&mut self) -> Fallible<()> {
        let model = self.model;
        let (value, maximize) = match (self.inputs.minimized, &model.objective) {
            (Some(param), _) => {
                (self.declared(param)?.into_real(&model.decls[param].name().span)?, false)
            }
            (None, Some(objective)) => (
                self.real(&objective.syntax.body, &Self::root_frame(objective.scope))?,
                objective.syntax.maximize,
            ),
            (None, None) => return Ok(()),
        };
        let value = if maximize { self.graph.unary(Unary::Neg, &value) } else { value };
        let (node, rows) = (self.graph.node(&value), self.graph.consecutive(0, 1));
        self.pending.push_back(Output { count: 1, rows, node, objective: true });
        Ok(())
    }

    fn narrowed(&mut self, target: &Target, rows: &Positions, count: usize) -> Target {
        let dual = DualRule {
            factor: self.graph.gather_data(&target.dual.factor, rows),
            ..target.dual.clone()
        };
        Target {
            constraint: target.constraint,
            count,
            entry: self.graph.gather_positions(&target.entry, rows),
            dual,
        }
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
                if let Real::Data(condition) = self.condition(&parts[0], frame)? =>
            {
                let (taken, others) = condition.partition(frame.len);
                for (rows, branch) in [(taken, &parts[1]), (others, &parts[2])]
                    .into_iter()
                    .filter(|(rows, _)| !rows.is_empty())
                {
                    let (part, rows) = self.graph.subframe(frame, rows);
                    let target = self.narrowed(target, &rows, part.len);
                    self.require(branch, &part, &target)?;
                }
                return Ok(());
            }
            ExprKind::Call(name, items)
                if let Some((body, inner)) = self.inline(name, items, frame)? =>
            {
                self.count_step(&expr.span)?;
                return limits::with_stack(|| self.require(body, &inner, target));
            }
            ExprKind::Call(name, Items::Generated(body, binders)) if name.text == "all" => {
                let Some(each) = self.expand(frame, binders, Order::Nested)? else { return Ok(()) };
                let target = self.narrowed(target, &each.parent, each.frame.len);
                return self.require(body, &each.frame, &target);
            }
            _ => {}
        }
        match self.eval(expr, frame)? {
            value if value.noun() == "a condition" => {
                self.require_true(&value.into_real(&expr.span)?, target, &expr.span)
            }
            _ => Err(Diagnostic::error(
                &expr.span,
                "a constraint compares two expressions with `==`, `<=` or `>=`",
            )),
        }
    }

    fn require_true(&mut self, holds: &Real, target: &Target, span: &Span) -> Fallible<()> {
        let one = Data::number(1.0);
        self.add_constraint_rows(holds, &one, &one, target, span).map(drop)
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
            exprs.iter().map(|side| self.eval(side, frame)).collect::<Fallible<Vec<_>>>()?;
        let relations: Vec<Comparison> = rest.iter().map(|(relation, _)| *relation).collect();
        if let [
            Value::Real(Real::Data(a)),
            Value::Real(middle @ Real::Node(node)),
            Value::Real(Real::Data(b)),
        ] = &sides[..]
            && !self.is_kinked(*node, true)
            && !self.is_kinked(*node, false)
        {
            let span = first.span.to(&exprs[2].span);
            match relations[..] {
                [Comparison::LessEqual, Comparison::LessEqual] => {
                    return self.add_constraint_rows(middle, a, b, target, &span).map(drop);
                }
                [Comparison::GreaterEqual, Comparison::GreaterEqual] => {
                    return self.add_constraint_rows(middle, b, a, target, &span).map(drop);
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
            let holds = self.relate(relation, left, right)?;
            return self.require_true(&holds, target, span);
        }
        if strict {
            return Err(Diagnostic::error(span, "a solver cannot keep to `<`, `>` or `!=`")
                .hint("use `<=` or `>=`, with a margin if one is needed"));
        }
        if relation == Comparison::Equal
            && (matches!(left.0, Value::Phasor(_)) || matches!(right.0, Value::Phasor(_)))
        {
            let (a, b) = (
                Phasor::of(left.0, left.1)?.rectangular(&mut self.graph),
                Phasor::of(right.0, right.1)?.rectangular(&mut self.graph),
            );
            for (part, a, b) in [(Part::Real, a.0, b.0), (Part::Imaginary, a.1, b.1)] {
                self.require_equal(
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
            Comparison::Equal => self.require_equal(&a, &b, target, span),
            Comparison::LessEqual => self.require_below(a, b, target.clone(), span),
            _ => self.require_below(b, a, target.scaled(&Data::number(-1.0)), span),
        }
    }

    fn require_equal(&mut self, a: &Real, b: &Real, target: &Target, span: &Span) -> Fallible<()> {
        let (body, bound) = match b {
            Real::Data(bound) => (a.clone(), bound.clone()),
            Real::Node(_) => (self.graph.binary(Binary::Sub, a, b), Data::number(0.0)),
        };
        self.add_constraint_rows(&body, &bound, &bound, target, span).map(drop)
    }

    /// Leaves out the instances that have no finite bound, and returns the first row.
    fn add_constraint_rows(
        &mut self,
        body: &Real,
        lower: &Data,
        upper: &Data,
        target: &Target,
        span: &Span,
    ) -> Fallible<usize> {
        if let Some(row) = (0..lower.values.len().max(upper.values.len()))
            .find(|row| lower.at(*row).is_nan() || upper.at(*row).is_nan())
        {
            let (label, domain) = &self.layout.constraints[target.constraint];
            return Err(Diagnostic::error(
                span,
                format!(
                    "the bound of {label}{} is not a number",
                    domain.label(target.entry.at(row), &self.inputs.texts)
                ),
            ));
        }
        let kept: Vec<u32> = (0..target.count as u32)
            .filter(|row| {
                lower.at(*row as usize) > f64::NEG_INFINITY
                    || upper.at(*row as usize) < f64::INFINITY
            })
            .collect();
        let (count, mut node) = (kept.len(), self.graph.node(body));
        if count == 0 {
            return Ok(self.problem.rows());
        }
        let (mut target, mut bounds) = (target.clone(), [lower.clone(), upper.clone()]);
        if count < target.count {
            let kept = self.graph.positions(kept);
            (node, target) =
                (self.graph.gather_node(node, &kept), self.narrowed(&target, &kept, count));
            bounds = bounds.map(|bound| self.graph.gather_data(&bound, &kept));
        }
        if node > Dag::ONE {
            self.graph.spans.entry(node).or_insert_with(|| span.clone());
        }
        let role = RowRole::Constraint {
            constraint: target.constraint,
            entry: target.entry,
            dual: target.dual,
        };
        let name = &self.model.constraints[target.constraint].syntax.name.span;
        Ok(self.add_rows(role, count, (&bounds[0], &bounds[1]), node, name))
    }
}

impl Target {
    fn scaled(&self, factor: &Data) -> Self {
        Self {
            dual: DualRule {
                factor: self.dual.factor.zip(factor, |a, b| a * b),
                ..self.dual.clone()
            },
            ..self.clone()
        }
    }
}
