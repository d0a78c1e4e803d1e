//! Runs indices over their sets: `i in I, j in J if c` turns a frame into a larger one.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Instance;
use super::arrays::binds_items;
use crate::check::{Binder, Comparison, Expr, ExprKind, Items, Local};
use crate::data::{
    Data, Domain, Kind, Positions, Set, first_occurrences, key_bits, refuse_too_many,
};
use crate::diag::{Diagnostic, Fallible, Span, count};
use crate::lower::value::{Frame, SetValue, Value};
use crate::nlp::Buckets;

/// The instances that binders make of a frame.
pub struct Expansion<'m> {
    pub frame: Frame<'m>,
    /// The instance of the outer frame that each came from.
    pub parent: Positions,
    /// The sets, where the instances are every combination of their members.
    factors: Option<Vec<Rc<Set>>>,
    outer_locals: usize,
}

impl Expansion<'_> {
    /// The columns of the new indices.
    pub fn keys(&self) -> Vec<Data> {
        keys_of(&self.frame.locals[self.outer_locals..])
    }
}

fn keys_of(locals: &[(&Local, Value)]) -> Vec<Data> {
    let columns = |(_, value): &(&Local, Value)| match value {
        Value::Tuple(columns) => columns.clone(),
        Value::Real(real) => real.as_data().into_iter().cloned().collect(),
        _ => Vec::new(),
    };
    locals.iter().flat_map(columns).collect()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// By outer instance, then by member.
    Nested,
    Any,
}

/// The candidates for one binder: rows of the frame, and rows of the set.
#[derive(Default)]
struct Pairs {
    rows: Vec<u32>,
    members: Vec<u32>,
    /// They all pass the filter.
    filtered: bool,
}

impl<'m> Instance<'m> {
    /// `None` where no instance is left.
    pub(in crate::lower) fn expand(
        &mut self,
        outer: &Frame<'m>,
        binders: &'m [Binder],
        order: Order,
    ) -> Fallible<Option<Expansion<'m>>> {
        self.expand_within(outer, binders, order, self.all_points.clone().as_ref())
    }

    /// For what counts the points of time, and so must not meet those that a simulation added.
    pub(in crate::lower) fn expand_stated(
        &mut self,
        outer: &Frame<'m>,
        binders: &'m [Binder],
        order: Order,
    ) -> Fallible<Option<Expansion<'m>>> {
        self.expand_within(outer, binders, order, None)
    }

    /// `points` take the place of the time grid.
    fn expand_within(
        &mut self,
        outer: &Frame<'m>,
        binders: &'m [Binder],
        order: Order,
        points: Option<&Rc<Set>>,
    ) -> Fallible<Option<Expansion<'m>>> {
        let (mut frame, mut parent) = (outer.clone(), self.build.graph.consecutive(0, outer.len));
        let mut factors = Some(Vec::new());
        for binder in binders {
            let set = match points.filter(|_| self.model.is_grid(&binder.set)) {
                Some(points) => Value::Set(points.clone().into()),
                None => self.eval(&binder.set, &frame)?,
            };
            // Time stays a factor of its own, whatever comes before it.
            if factors.is_none() && self.model.is_grid(&binder.set) {
                factors =
                    Some(vec![Set::new(&keys_of(&frame.locals[outer.locals.len()..]), frame.len)]);
            }
            let set = self.set_from(set, &binder.set.span)?;
            let shared = set.shared();
            let set = shared.clone().map_or(set, SetValue::from);
            let Pairs { rows, members, filtered } = self.pairs(&frame, binder, &set, order)?;
            if rows.is_empty() {
                return Ok(None);
            }
            let (inner, rows) = self.build.graph.subframe(&frame, rows);
            (frame, parent) = (inner, self.build.graph.gather_positions(&parent, &rows));
            let members = self.build.graph.positions(members);
            let columns = set
                .members
                .columns
                .iter()
                .map(|column| self.build.graph.gather_data(column, &members))
                .collect();
            bind(&mut frame, binder, columns)?;
            factors = factors
                .zip(shared)
                .filter(|_| binder.filter.is_none())
                .map(|(factors, set)| [factors, vec![set]].concat());
            if let Some(filter) = binder.filter.as_ref().filter(|_| !filtered) {
                let (kept, dropped) = self.data_condition(filter, &frame)?.partition(frame.len);
                if kept.is_empty() {
                    return Ok(None);
                } else if !dropped.is_empty() {
                    let (inner, kept) = self.build.graph.subframe(&frame, kept);
                    (frame, parent) = (inner, self.build.graph.gather_positions(&parent, &kept));
                }
            }
        }
        Ok(Some(Expansion { frame, parent, factors, outer_locals: outer.locals.len() }))
    }

    /// The domain of a declaration, and its instances unless it has none.
    pub(in crate::lower) fn domain(
        &mut self,
        outer: &Frame<'m>,
        binders: &'m [Binder],
    ) -> Fallible<(Rc<Domain>, Option<Frame<'m>>)> {
        self.domain_within(outer, binders, None)
    }

    /// The same without its instances, which over a long time take far more room.
    pub(super) fn domain_alone(&mut self, binders: &'m [Binder]) -> Fallible<Rc<Domain>> {
        let is_plain = |last: &Binder| last.filter.is_none() && self.model.is_grid(&last.set);
        let Some((last, others)) = binders.split_last().filter(|(last, _)| is_plain(last)) else {
            return Ok(self.domain(&Frame::ROOT, binders)?.0);
        };
        let (members, times) =
            (self.domain(&Frame::ROOT, others)?.0, self.eval(&last.set, &Frame::ROOT)?);
        let stated = self.set_from(times, &last.set.span)?.shared();
        let times = self.all_points.clone().or(stated).filter(|_| members.len() > 0);
        Ok(Domain::new(members.factors.iter().cloned().chain(times).collect()))
    }

    pub(in crate::lower) fn domain_within(
        &mut self,
        outer: &Frame<'m>,
        binders: &'m [Binder],
        points: Option<&Rc<Set>>,
    ) -> Fallible<(Rc<Domain>, Option<Frame<'m>>)> {
        let points = points.or(self.all_points.as_ref()).cloned();
        Ok(match self.expand_within(outer, binders, Order::Nested, points.as_ref())? {
            None => (Domain::new(vec![Set::new(&[], 0)]), None),
            Some(mut all) => (
                Domain::new(
                    all.factors
                        .take()
                        .unwrap_or_else(|| vec![Set::new(&all.keys(), all.frame.len)]),
                ),
                Some(all.frame),
            ),
        })
    }

    fn pairs(
        &mut self,
        frame: &Frame<'m>,
        binder: &'m Binder,
        set: &SetValue,
        order: Order,
    ) -> Fallible<Pairs> {
        if let Some(mut pairs) = self.join(frame, binder, set) {
            if order == Order::Nested {
                let by_row = Buckets::new(&pairs.rows, frame.len).order;
                let sorted =
                    |column: &[u32]| by_row.iter().map(|at| column[*at as usize]).collect();
                (pairs.rows, pairs.members) = (sorted(&pairs.rows), sorted(&pairs.members));
            }
            return Ok(pairs);
        }
        let total: usize = (0..frame.len).map(|row| set.rows(row).len()).sum();
        refuse_too_many(total as f64, &binder.set.span)?;
        let (mut rows, mut members) = (Vec::with_capacity(total), Vec::with_capacity(total));
        for row in 0..frame.len {
            let own = set.rows(row);
            rows.resize(rows.len() + own.len(), row as u32);
            members.extend(own.start as u32..own.end as u32);
        }
        Ok(Pairs { rows, members, filtered: false })
    }

    /// For a filter such as `l.from == b`, only the pairs that can pass, member by member. Trying
    /// every pair would make a bus balance quadratic in the size of the grid.
    fn join(&mut self, frame: &Frame<'m>, binder: &'m Binder, set: &SetValue) -> Option<Pairs> {
        let filter = binder
            .filter
            .as_ref()
            .filter(|_| set.parts.is_none() && frame.len > 1 && set.members.len > 0)?;
        let equalities = equalities(filter, binder, frame)?;
        let mut members = Frame { len: set.members.len, ..Frame::ROOT };
        bind(&mut members, binder, set.members.columns.clone()).ok()?;
        let (mut sides, mut filtered) = (Vec::new(), matches!(filter.kind, ExprKind::Compare(..)));
        for (of_member, of_outer) in equalities {
            // An error here may be one that the rest of the filter guards against.
            let mut side = |expr: &'m Expr, frame| {
                self.eval(expr, frame).and_then(|value| value.into_data(&expr.span)).ok()
            };
            let (of_member, of_outer) = (side(of_member, &members)?, side(of_outer, frame)?);
            // A clock must hear of every comparison of the time.
            if self.build.graph.clock.is_some() && (of_member.timed || of_outer.timed) {
                return None;
            }
            // Keys ignore the last bits, which only whole numbers make harmless.
            filtered &=
                matches!((&of_member.kind, &of_outer.kind), (Kind::Member(_), Kind::Member(_)));
            let mut rows: FxHashMap<u64, Vec<u32>> = FxHashMap::default();
            (0..frame.len).for_each(|row| {
                rows.entry(key_bits(of_outer.at(row))).or_default().push(row as u32)
            });
            sides.push((of_member, rows));
        }
        let (mut pairs, mut matched) = (Pairs { filtered, ..Pairs::default() }, Vec::new());
        for member in 0..members.len {
            matched.clear();
            sides.iter().for_each(|(keys, rows)| {
                matched.extend_from_slice(
                    rows.get(&key_bits(keys.at(member))).map_or(&[][..], Vec::as_slice),
                )
            });
            if sides.len() > 1 {
                matched.sort_unstable();
                matched.dedup();
            }
            pairs.rows.extend_from_slice(&matched);
            pairs.members.resize(pairs.rows.len(), member as u32);
            if pairs.rows.len() > crate::limits::INSTANCES {
                return None;
            }
        }
        Some(pairs)
    }

    pub(in crate::lower) fn range(
        &mut self,
        from: &'m Expr,
        to: &'m Expr,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<SetValue> {
        let (first, last) = (self.number(from, frame)?, self.number(to, frame)?);
        let instances = if first.single().and(last.single()).is_some() { 1 } else { frame.len };
        for (end, expr) in [(&first, from), (&last, to)] {
            if let Some(row) =
                (0..instances).find(|row| end.at(*row).fract() != 0.0 || end.at(*row).abs() > 1e12)
            {
                let error = Diagnostic::error(
                    &expr.span,
                    format!(
                        "a range needs whole numbers up to 1e12, but this is {}",
                        self.inputs.texts.plain(end, row)
                    ),
                );
                return Err(self
                    .inputs
                    .texts
                    .at_instance(error, frame, row)
                    .hint("use `floor` or `ceil`; a time grid is declared with `time`"));
            }
        }
        let length = |row: usize| (last.at(row) - first.at(row) + 1.0).max(0.0);
        refuse_too_many((0..instances).map(length).sum(), span)?;
        let members =
            || (0..instances).flat_map(|row| (0..length(row) as usize).map(move |k| (row, k)));
        let set =
            Set::of(members().map(|(row, k)| first.at(row) + k as f64).collect(), Kind::Number);
        Ok(SetValue::ragged(&mut self.build.graph, set, members().map(|(row, _)| row), instances))
    }

    pub(in crate::lower) fn set_of(
        &mut self,
        items: &'m Items,
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<SetValue> {
        let root = Frame::ROOT;
        let frame = if binds_items(items, frame) { frame } else { &root };
        let (columns, owners): (Vec<Data>, Vec<usize>) = match items {
            Items::Generated(body, binders) => {
                match self.expand_stated(frame, binders, Order::Nested)? {
                    Some(all) => (
                        self.eval(body, &all.frame)?.into_key(&body.span)?,
                        (0..all.frame.len).map(|row| all.parent.at(row)).collect(),
                    ),
                    None => (Vec::new(), Vec::new()),
                }
            }
            Items::Listed(all) if all.is_empty() => (Vec::new(), Vec::new()),
            Items::Listed(all) => {
                let total = frame.len * all.len();
                refuse_too_many(total as f64, span)?;
                let mut pieces = Vec::new();
                for (place, item) in (0u32..).zip(all) {
                    pieces.push((
                        (place..total as u32).step_by(all.len()).collect(),
                        Value::Tuple(self.eval(item, frame)?.into_key(&item.span)?),
                    ));
                }
                (
                    self.merge(pieces, total, span)?.into_key(span)?,
                    (0..total).map(|row| row / all.len()).collect(),
                )
            }
        };
        let rows = first_occurrences(&columns, owners.len(), |row| owners[row]);
        let columns: Vec<Data> =
            columns.iter().map(|column| column.pick(rows.iter().copied())).collect();
        Ok(SetValue::ragged(
            &mut self.build.graph,
            Set::new(&columns, rows.len()),
            rows.iter().map(|row| owners[*row]),
            frame.len,
        ))
    }
}

fn bind<'m>(frame: &mut Frame<'m>, binder: &'m Binder, columns: Vec<Data>) -> Fallible<()> {
    match &binder.locals[..] {
        [local] => frame.locals.push((local, Value::from_key(columns))),
        locals if locals.len() == columns.len() => {
            frame.locals.extend(locals.iter().zip(columns.into_iter().map(Value::from)))
        }
        names => {
            let message = format!(
                "this names {}, but each member of the set has {}",
                count(names.len(), "part"),
                columns.len()
            );
            return Err(Diagnostic::error(
                &names[0].name().span.to(&names[names.len() - 1].name().span),
                message,
            ));
        }
    }
    Ok(())
}

/// Equalities of which one must hold for `filter` to: each as (side with the new index, side without).
fn equalities<'m>(
    filter: &'m Expr,
    binder: &Binder,
    frame: &Frame,
) -> Option<Vec<(&'m Expr, &'m Expr)>> {
    let is_new = |local: &Local| binder.locals.contains(local);
    match &filter.kind {
        ExprKind::And(all) => all.iter().find_map(|part| equalities(part, binder, frame)),
        ExprKind::Or(all) => Some(
            all.iter()
                .map(|part| equalities(part, binder, frame))
                .collect::<Option<Vec<_>>>()?
                .concat(),
        ),
        ExprKind::Compare(left, rest) => {
            let [(Comparison::Equal, right)] = &rest[..] else { return None };
            let is_outer = |local: &Local| frame.local(local).is_some();
            let splits = |(new, old): &(&Expr, &Expr)| {
                !new.mentions(is_outer) && old.mentions(is_outer) && !old.mentions(is_new)
            };
            [(&**left, right), (right, &**left)].into_iter().find(splits).map(|sides| vec![sides])
        }
        _ => None,
    }
}
