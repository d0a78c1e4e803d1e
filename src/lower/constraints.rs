//! Constraints and the objective become rows. Bounds on `abs`, `max` and `min` become smooth ones.

use super::Instance;
use super::binding::Order;
use super::column::{Data, Positions};
use super::duals::{DualRule, Part};
use super::flatten::Output;
use super::layout::RowRole;
use super::phasor::Phasor;
use super::sets::{Domain, Set};
use super::value::{Frame, Real, Value};
use crate::dag::{Binary, Dag, Node, NodeId, Unary};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::syntax::ast::{Comparison, Expr, ExprKind, Items};

/// A bound that splits into more pieces than this is left as it is written.
const MOST_SPLITS: usize = 10_000;
/// A bound on a phasor's magnitude below this has its row scaled up.
const SMALL_MAGNITUDE: f64 = 0.02;

/// Some instances of one constraint, on their way to becoming rows.
#[derive(Clone)]
struct Target {
    constraint: usize,
    count: usize,
    entry: Positions,
    dual: DualRule,
}

impl<'m> Instance<'m> {
    pub(super) fn lower_constraint(&mut self, constraint: usize) -> Fallible<()> {
        let declared = &self.model.constraints[constraint];
        let (syntax, root) = (&*declared.syntax, Self::root_frame(declared.scope));
        self.layout.constraints.push((declared.label.clone(), Domain::new(vec![Set::new(&[], 0)])));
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
        // In a replay an added equality is a test of the trajectory, so it must not count as an equation.
        let slack = if self.model.constraints[target.constraint].watched { 1e-9 } else { 0.0 };
        self.add_constraint_rows(
            &body,
            &bound,
            &bound.map(|bound| bound + slack * bound.abs().max(1.0)),
            target,
            span,
        )
        .map(drop)
    }

    /// Whether an upper (or lower) bound on this node can be written as several smooth ones.
    fn is_kinked(&self, mut node: NodeId, mut upper: bool) -> bool {
        let dag = &self.graph.dag;
        let is_positive = |id: NodeId| {
            self.graph.real(id).as_data().is_some_and(|data| {
                data.values.iter().all(|value| *value > 0.0 && value.is_finite())
            })
        };
        loop {
            node = match dag.node(node) {
                Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max, ..) => return upper,
                Node::Unary(Unary::Sqrt, square) => {
                    return upper && self.squared_parts(square).is_some();
                }
                Node::Binary(Binary::Min, ..) => return !upper,
                Node::Group(leaf) => {
                    return self.graph.group_leaves[leaf as usize].0.op
                        == if upper { Binary::Max } else { Binary::Min };
                }
                Node::Binary(Binary::Mul | Binary::Div, a, b) if is_positive(b) => a,
                Node::Binary(Binary::Mul, a, b) if is_positive(a) => b,
                Node::Binary(Binary::Add | Binary::Sub, a, b) if !dag.varies(b) => a,
                Node::Binary(Binary::Add, a, b) if !dag.varies(a) => b,
                Node::Unary(Unary::Neg, a) => {
                    upper = !upper;
                    a
                }
                _ => return false,
            }
        }
    }

    /// The `a` and `b` of `a * a + b * b`, or the `a` of `a * a`.
    fn squared_parts(&self, node: NodeId) -> Option<Vec<NodeId>> {
        let root = |id| match self.graph.dag.node(id) {
            Node::Binary(Binary::Mul, a, b) if a == b => Some(a),
            _ => None,
        };
        match self.graph.dag.node(node) {
            Node::Binary(Binary::Add, a, b) => Some(vec![root(a)?, root(b)?]),
            _ => Some(vec![root(node)?]),
        }
    }

    /// `small <= big`; the target's dual factor is for a rise of `big`.
    fn require_below(
        &mut self,
        small: Real,
        big: Real,
        target: Target,
        span: &Span,
    ) -> Fallible<()> {
        let (mut pending, mut splits) = (vec![(small, big, target)], 0);
        while let Some((small, big, target)) = pending.pop() {
            splits += 1;
            let kink = |side: &Real, upper| {
                if let Real::Node(node) = side {
                    Some(*node).filter(|node| splits < MOST_SPLITS && self.is_kinked(*node, upper))
                } else {
                    None
                }
            };
            match (kink(&small, true), kink(&big, false)) {
                (Some(node), _) => pending
                    .extend(self.split_bound(node, big, true, target, span)?.into_iter().rev()),
                (None, Some(node)) => pending
                    .extend(self.split_bound(node, small, false, target, span)?.into_iter().rev()),
                (None, None) => {
                    let (no_lower, no_upper) =
                        (Data::number(f64::NEG_INFINITY), Data::number(f64::INFINITY));
                    match (&small, &big) {
                        (_, Real::Data(bound)) => {
                            self.add_constraint_rows(&small, &no_lower, bound, &target, span)?
                        }
                        (Real::Data(bound), _) => self.add_constraint_rows(
                            &big,
                            bound,
                            &no_upper,
                            &target.scaled(&Data::number(-1.0)),
                            span,
                        )?,
                        _ => {
                            let excess = self.graph.binary(Binary::Sub, &small, &big);
                            self.add_constraint_rows(
                                &excess,
                                &no_lower,
                                &Data::number(0.0),
                                &target,
                                span,
                            )?
                        }
                    };
                }
            }
        }
        Ok(())
    }

    /// Takes one operation off a kinked node that `limit` bounds, and returns the `small <= big` that remain.
    fn split_bound(
        &mut self,
        node: NodeId,
        limit: Real,
        upper: bool,
        target: Target,
        span: &Span,
    ) -> Fallible<Vec<(Real, Real, Target)>> {
        let bounded = |side: Real, limit: Real, target: Target| {
            if upper { (side, limit, target) } else { (limit, side, target) }
        };
        let graph = &mut self.graph;
        Ok(match (graph.dag.node(node), &limit) {
            (Node::Unary(Unary::Abs, inner), Real::Data(bound)) => {
                let target = Target { dual: DualRule { symmetric: true, ..target.dual }, ..target };
                self.add_constraint_rows(
                    &Real::Node(inner),
                    &bound.map(|bound| -bound),
                    bound,
                    &target,
                    span,
                )?;
                Vec::new()
            }
            (Node::Unary(Unary::Abs, inner), _) => vec![
                (Real::Node(inner), limit.clone(), target.clone()),
                (graph.unary(Unary::Neg, &Real::Node(inner)), limit, target),
            ],
            (Node::Unary(Unary::Sqrt, square), Real::Data(bound))
                if bound.values.iter().all(|bound| *bound == 0.0) =>
            {
                for part in self.squared_parts(square).unwrap_or_default() {
                    self.add_constraint_rows(&self.graph.real(part), bound, bound, &target, span)?;
                }
                Vec::new()
            }
            (Node::Unary(Unary::Sqrt, square), Real::Data(bound)) => {
                // A solver's tolerance on the square would swamp a small bound.
                let (mut square, mut slope) = (Real::Node(square), bound.map(f64::abs));
                if slope.values.iter().any(|size| *size < SMALL_MAGNITUDE) {
                    let scale = slope.map(|size| (SMALL_MAGNITUDE / size.max(1e-7)).max(1.0));
                    slope = slope.zip(&scale, |size, scale| size * scale);
                    square = graph.binary(Binary::Mul, &square, &scale.into());
                }
                vec![(
                    square,
                    bound.zip(&slope, |bound, slope| bound * slope).into(),
                    target.scaled(&slope.map(|slope| 2.0 * slope)),
                )]
            }
            (Node::Unary(Unary::Sqrt, square), _) => {
                let limit_squared = graph.binary(Binary::Mul, &limit, &limit);
                let excess = graph.binary(Binary::Sub, &Real::Node(square), &limit_squared);
                let (zero, infinity) = (Data::number(0.0), Data::number(f64::INFINITY));
                let limit_rows = self.add_constraint_rows(
                    &limit,
                    &zero,
                    &infinity,
                    &target.scaled(&Data::number(-1.0)),
                    span,
                )?;
                let mut target = target.scaled(&Data::number(2.0));
                target.dual.times_rows = Some(limit_rows);
                self.add_constraint_rows(
                    &excess,
                    &infinity.map(|bound| -bound),
                    &zero,
                    &target,
                    span,
                )?;
                Vec::new()
            }
            (Node::Unary(_, inner), _) => {
                let (inner, limit) = (Real::Node(inner), graph.unary(Unary::Neg, &limit));
                vec![if upper { (limit, inner, target) } else { (inner, limit, target) }]
            }
            (Node::Binary(Binary::Min | Binary::Max, a, b), _) => vec![
                bounded(graph.real(a), limit.clone(), target.clone()),
                bounded(graph.real(b), limit, target),
            ],
            (Node::Binary(op, a, b), _) => {
                let (inner, data) =
                    if graph.dag.varies(a) { (a, graph.real(b)) } else { (b, graph.real(a)) };
                let (inverse, target) = match (op, data.as_data()) {
                    (Binary::Mul, Some(factor)) => {
                        (Binary::Div, target.scaled(&factor.map(f64::recip)))
                    }
                    (Binary::Div, Some(divisor)) => (Binary::Mul, target.scaled(divisor)),
                    (Binary::Add, _) => (Binary::Sub, target),
                    _ => (Binary::Add, target),
                };
                vec![bounded(Real::Node(inner), graph.binary(inverse, &limit, &data), target)]
            }
            _ => {
                let Some((group, at)) = graph.as_group(node) else { return Ok(Vec::new()) };
                let (instances, terms) = group.expand(&at, target.count);
                let count = terms.len();
                if count == 0 {
                    return Ok(Vec::new());
                }
                let (instances, terms) = (graph.positions(instances), graph.positions(terms));
                let (body, limit) =
                    (graph.gather_node(group.body, &terms), graph.gather_real(&limit, &instances));
                vec![bounded(
                    self.graph.real(body),
                    limit,
                    self.narrowed(&target, &instances, count),
                )]
            }
        })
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
        if let Some(row) =
            (0..target.count).find(|row| lower.at(*row).is_nan() || upper.at(*row).is_nan())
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
