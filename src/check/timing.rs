//! How a model's equations read time, which decides how much of it a simulation must lower at once.

use rustc_hash::FxHashSet;

use super::tree::{
    Binder, Decl, DeclId, Definition, Expr, ExprKind, Function, Items, Local, Model, Variable,
};
use crate::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stepping {
    /// Every step has the same equations, until a comparison of the time changes its answer.
    Repeated,
    /// The equations read data over time, or other points, so each stretch has its own.
    InStretches,
    /// Something reads a whole trajectory, or the variables are not laid out by points.
    Whole,
}

#[derive(Clone, Copy)]
pub struct Timing {
    /// For steps that end at the grid's points.
    pub stepping: Stepping,
    /// The equations have a meaning between the points too, so a step may end anywhere.
    pub is_continuous: bool,
    /// Its results take `der`.
    pub reads_rates: bool,
}

impl Timing {
    pub const WHOLE: Self =
        Self { stepping: Stepping::Whole, is_continuous: false, reads_rates: false };
}

pub fn timing(model: &Model) -> Timing {
    let found = Timing { stepping: Stepping::Repeated, is_continuous: true, reads_rates: false };
    let mut reader =
        Reader { model, found, times: Vec::new(), is_in_law: false, seen: Default::default() };
    let grids = model.decls.iter().filter(|decl| matches!(decl.definition, Definition::Time(_)));
    let is_result = |id: DeclId| {
        matches!(model.decls[id].definition, Definition::Output(_) | Definition::Plot(..))
    };
    let results = model.reached_from(
        model.decls.indices().filter(|id| is_result(*id) || !model.in_module(*id)).collect(),
    );

    let takes_rate =
        |expr: &Expr| expr.any(&mut |part| matches!(part.kind, ExprKind::Call(Function::Der, _)));
    let mut reported =
        model.decls.iter().zip(&results).filter(|(decl, needed)| {
            **needed && !matches!(decl.definition, Definition::Component(_))
        });
    // Data is for all time, so it cannot be made of what exists only for a few points.
    let is_data = |decl: &&Decl| {
        decl.timed && !decl.follows_window() && !matches!(decl.definition, Definition::Fn(_))
    };
    let is_confined = |id: &DeclId| {
        model.decls[*id].follows_window()
            || (model.decls[*id].timed && matches!(model.decls[*id].definition, Definition::Fn(_)))
    };
    if grids.count() != 1
        || model.decls.iter().filter(is_data).any(|decl| decl.uses.iter().any(is_confined))
    {
        return Timing::WHOLE;
    }
    if reported.any(|(decl, _)| decl.expressions().into_iter().any(takes_rate))
        || model.checks.iter().any(|check| takes_rate(&check.condition))
    {
        reader.note_on_grid(Stepping::Whole);
        reader.found.reads_rates = true;
    }
    for (id, decl) in model.decls.iter_enumerated() {
        if decl.timed && matches!(decl.definition, Definition::Var(_)) {
            reader.variable(id);
        }
    }
    for constraint in &model.constraints {
        reader.is_in_law = constraint.domain.iter().any(|binder| model.is_grid(&binder.set));
        reader.domain(&constraint.domain);
        constraint.condition.iter().chain([&constraint.body]).for_each(|expr| reader.read(expr));
    }
    reader.found
}

struct Reader<'a> {
    model: &'a Model,
    found: Timing,
    /// The locals that stand for the current point. It is empty in what holds at no point in particular.
    times: Vec<&'a Local>,
    /// What is being read serves a constraint over time.
    is_in_law: bool,
    /// Each declaration that has been read, with those of its arguments that were the time.
    seen: FxHashSet<(DeclId, Vec<bool>, [bool; 2])>,
}

impl<'a> Reader<'a> {
    fn note(&mut self, stepping: Stepping) {
        self.note_on_grid(stepping);
        self.found.is_continuous = false;
    }

    /// For what a step that ends anywhere can do, though one on the grid cannot be repeated.
    fn note_on_grid(&mut self, stepping: Stepping) {
        self.found.stepping = self.found.stepping.max(stepping);
    }

    fn is_first_time(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Call(Function::First, Items::Listed(all)) => self.model.is_grid(&all[0]),
            _ => false,
        }
    }

    fn is_time(&self, expr: &Expr) -> bool {
        matches!(&expr.kind, ExprKind::Local(local) if self.times.contains(&local))
    }

    fn reads_time(&self, expr: &Expr) -> bool {
        let mut found = self.is_time(expr);
        if self.stairs(expr).is_none() {
            expr.each_child(&mut |child| found = found || self.reads_time(child));
        }
        found
    }

    /// The set of a function that only compares the time with its members.
    fn stairs<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        match &expr.kind {
            ExprKind::Call(Function::Latest | Function::TotalUntil, Items::Listed(all)) => {
                (self.is_time(&all[1]) && !self.reads_time(&all[0])).then(|| &all[0])
            }
            _ => None,
        }
    }

    fn domain(&mut self, binders: &'a [Binder]) {
        self.times.clear();
        for binder in binders {
            if self.model.is_grid(&binder.set) && self.times.is_empty() {
                self.times.extend(&binder.locals);
            } else if binder.set.names(|id| self.model.decls[id].timed)
                || self.reads_time(&binder.set)
            {
                self.note(Stepping::Whole);
            }
            binder.filter.iter().for_each(|filter| self.read(filter));
        }
    }

    /// Its entries must be every combination of some members, the points, and further members.
    fn variable(&mut self, id: DeclId) {
        let decl = &self.model.decls[id];
        self.domain(&decl.domain);
        let from_time = decl.domain.iter().skip_while(|binder| !self.model.is_grid(&binder.set));
        let is_ragged = |(place, binder): (usize, &Binder)| match &binder.filter {
            Some(filter) => place > 0 || self.reads_time(filter),
            None => binder.set.mentions(|_| true),
        };
        if from_time.enumerate().any(is_ragged) {
            self.note(Stepping::Whole);
        }
        let Definition::Var(Variable { lower, upper, start, .. }) = &decl.definition else {
            return;
        };
        if lower.iter().chain(upper).any(|bound| self.reads_time(bound)) {
            self.note(Stepping::InStretches);
        } else if start.iter().any(|start| self.reads_time(start)) {
            self.note_on_grid(Stepping::InStretches);
        }
    }

    /// Reads a declaration's own text, once for each way of calling it.
    fn follow(&mut self, id: DeclId, timed_arguments: Vec<bool>) {
        let decl = &self.model.decls[id];
        if !self.seen.insert((id, timed_arguments.clone(), [self.times.is_empty(), self.is_in_law]))
        {
            return;
        }
        let outer = self.times.clone();
        limits::with_stack(|| match &decl.definition {
            Definition::Fn(formula) => {
                let params =
                    formula.params.iter().zip(timed_arguments).filter(|(_, is_time)| *is_time);
                self.times.extend(params.map(|(param, _)| param));
                self.read(&formula.body);
            }
            Definition::Let(body) | Definition::Output(body) | Definition::Plot(body, _) => {
                self.domain(&decl.domain);
                // One value for all time is not worked out again at each step, nor is a chain of entries.
                let is_for_all_time = self.times.is_empty() && decl.symbolic && !outer.is_empty();
                if decl.uses.contains(&id) {
                    self.note(Stepping::Whole);
                } else if is_for_all_time {
                    self.note_on_grid(Stepping::InStretches);
                }
                match &decl.setting {
                    Some(Expr { kind: ExprKind::Declared(other), .. }) => {
                        self.follow(*other, Vec::new())
                    }
                    Some(_) => self.note(Stepping::Whole),
                    None => self.read(body),
                }
            }
            _ => {}
        });
        self.times = outer;
    }

    fn read(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Declared(id) if self.model.decls[*id].follows_window() => {
                self.follow(*id, Vec::new());
                if !self.model.decls[*id].domain.is_empty() {
                    self.note(Stepping::Whole);
                }
            }
            ExprKind::Index(base, indices)
                if let ExprKind::Declared(id) = base.kind
                    && self.model.decls[id].follows_window() =>
            {
                self.follow(id, Vec::new());
                if !indices.iter().any(|index| self.is_time(index)) {
                    let is_first = |index: &Expr| {
                        self.is_first_time(index) || matches!(index.kind, ExprKind::Number(0.0, _))
                    };
                    self.found.is_continuous &= !self.is_in_law || indices.iter().any(is_first);
                    if !self.times.is_empty() {
                        self.note_on_grid(Stepping::InStretches);
                    }
                }
                for index in indices.iter().filter(|index| !self.is_time(index)).collect::<Vec<_>>()
                {
                    self.as_data(index);
                }
            }
            // Data over time is joined by straight lines.
            ExprKind::Index(base, indices)
                if matches!(base.kind, ExprKind::Declared(id) if self.model.decls[id].timed)
                    && indices.iter().any(|index| self.is_time(index)) =>
            {
                self.note_on_grid(Stepping::InStretches);
                let others = Vec::from_iter(indices.iter().filter(|index| !self.is_time(index)));
                others.into_iter().for_each(|index| self.as_data(index));
            }
            ExprKind::Apply(id, arguments) => {
                let timed = Vec::from_iter(arguments.iter().map(|argument| self.is_time(argument)));
                for (argument, _) in arguments.iter().zip(&timed).filter(|(_, is_time)| !**is_time)
                {
                    self.as_value(argument);
                }
                self.follow(*id, timed);
            }
            _ if let Some(set) = self.stairs(expr) => self.as_data(set),
            ExprKind::Compare(first, rest) => {
                let sides =
                    Vec::from_iter([&**first].into_iter().chain(rest.iter().map(|(_, side)| side)));
                // A comparison of data is settled while lowering, and a clock follows only that of the time itself.
                let is_data = !expr.names(|id| self.model.decls[id].symbolic);
                for side in sides {
                    if is_data && !self.is_time(side) {
                        self.as_number(side)
                    } else {
                        self.read(side)
                    }
                }
            }
            ExprKind::Arithmetic(..)
            | ExprKind::Negate(_)
            | ExprKind::Power(..)
            | ExprKind::Not(_)
            | ExprKind::And(_)
            | ExprKind::Or(_)
            | ExprKind::Local(_)
            | ExprKind::If(_) => expr.each_child(&mut |child| self.read(child)),
            ExprKind::Call(function, items) if is_numeric(*function) => match items {
                Items::Listed(all) => all.iter().for_each(|argument| self.read(argument)),
                Items::Generated(body, binders) => {
                    binders.iter().for_each(|binder| self.as_data(&binder.set));
                    binders
                        .iter()
                        .flat_map(|binder| &binder.filter)
                        .chain([&**body])
                        .for_each(|own| self.read(own));
                }
            },
            _ => expr.each_child(&mut |child| self.as_data(child)),
        }
    }

    /// An argument, which the callee may use in any way.
    fn as_value(&mut self, expr: &'a Expr) {
        if expr.names(|id| self.model.decls[id].symbolic) {
            self.read(expr)
        } else {
            self.as_number(expr)
        }
    }

    /// Data, unless it reads a time that is a variable.
    fn as_number(&mut self, expr: &'a Expr) {
        if self.reads_time(expr) {
            self.note_on_grid(Stepping::InStretches);
        }
        self.read(expr);
    }

    /// Something that is settled while lowering, such as an index.
    fn as_data(&mut self, expr: &'a Expr) {
        if self.reads_time(expr) {
            self.note(Stepping::InStretches);
        }
        self.read(expr);
    }
}

fn is_numeric(function: Function) -> bool {
    use Function::*;
    !matches!(
        function,
        Floor
            | Ceil
            | Round
            | Argmax
            | Argmin
            | Count
            | First
            | Last
            | Prev
            | Next
            | Latest
            | TotalUntil
            | Admittance
            | Islands
            | Kron
            | NameOf
            | Attached
            | Recorded
            | ArgumentOf
    )
}
