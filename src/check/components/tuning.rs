//! Lets a chosen component have variables among its arguments.
//!
//! A choice must stay data, since it decides which equations exist. So such an argument becomes a `fn`.
//! The choice has its value at the start, a tag that names the `fn`, and the data that this needs.

use crate::check::order::{is_symbolic, sort};
use crate::check::tree::{
    Comparison, Decl, DeclId, Decls, Definition, Expr, ExprKind, Formula, Function, Items, Local,
    Model, Name, ScopeId,
};
use crate::diag::Diagnostic;

/// No argument that anyone means is a multiple of this.
const TAG: f64 = 1e200;

pub struct Tuned {
    pub component: String,
    pub param: String,
    formula: DeclId,
    /// The tag, and the places among the choice's arguments of it and of the formula's own.
    tag: f64,
    tag_place: usize,
    places: std::ops::Range<usize>,
}

impl Tuned {
    /// The param's value for `choice`: the formula if it has this tag, and else `otherwise`.
    pub fn over(&self, choice: &Expr, otherwise: Expr) -> Expr {
        let span = &otherwise.span.clone();
        let ask = |function, place: usize| {
            let [place, name] =
                [ExprKind::Number(place as f64, None), ExprKind::Text(String::new())];
            Expr::call(function, vec![choice.clone(), place.at(span), name.at(span)], span)
        };
        let tag = (Comparison::Equal, ExprKind::Number(self.tag, None).at(span));
        let has_tag = ExprKind::Compare(ask(Function::Argument, self.tag_place).into(), vec![tag]);
        let is_tuned =
            ExprKind::And(vec![ask(Function::HasArgument, self.tag_place), has_tag.at(span)]);
        let arguments = self.places.clone().map(|place| ask(Function::Argument, place));
        let value = ExprKind::Apply(self.formula, arguments.collect());
        ExprKind::If(Box::new([is_tuned.at(span), value.at(span), otherwise])).at(span)
    }
}

fn is_component(decl: &Decl) -> bool {
    matches!(decl.definition, Definition::Component(_) | Definition::Interface(_))
}

/// It also makes each `argument_of` with a written name follow the variables.
pub fn separate(model: &mut Model, errors: &mut Vec<Diagnostic>) -> Vec<Tuned> {
    let may_vary = |expr: &Expr| {
        expr.any(&mut |part| matches!(part.kind, ExprKind::Choice(..)) && part.names(|_| true))
    };
    let plain = model.decls.iter().filter(|own| !is_component(own));
    if !plain
        .flat_map(Decl::expressions)
        .chain(model.attachments.iter().map(|own| &own.component))
        .any(may_vary)
    {
        return Vec::new();
    }
    sort(model);
    let mut separator =
        Separator { known: model.clone(), tuned: Vec::new(), formulas: Vec::new(), errors };
    each_expression(model, |expr| expr.rewrite(&mut |part| separator.choice(part)));
    let Separator { tuned, formulas, .. } = separator;
    each_expression(model, |expr| {
        expr.rewrite(&mut |part| {
            if let ExprKind::Call(Function::ArgumentOf, Items::Listed(all)) = &part.kind
                && let ExprKind::Text(name) = &all[1].kind
            {
                let own = tuned.iter().filter(|own| own.param == *name);
                *part = own.fold(part.clone(), |value, own| own.over(&all[0], value));
            }
        })
    });
    model.decls.extend(formulas);
    tuned
}

fn each_expression(model: &mut Model, mut change: impl FnMut(&mut Expr)) {
    let plain = model.decls.iter_mut().filter(|own| !is_component(own));
    plain.flat_map(Decl::expressions_mut).for_each(&mut change);
    model.attachments.iter_mut().for_each(|own| change(&mut own.component));
}

struct Separator<'a> {
    /// The model as it was, with what depends on variables.
    known: Model,
    tuned: Vec<Tuned>,
    formulas: Vec<Decl>,
    errors: &'a mut Vec<Diagnostic>,
}

impl Separator<'_> {
    fn choice(&mut self, expr: &mut Expr) {
        let ExprKind::Choice(component, arguments) = &mut expr.kind else { return };
        let (decls, tag_place) = (&self.known.decls, arguments.len());
        let Some((_, own)) = self.known.choosable().rfind(|own| own.0.name.text == *component)
        else {
            return;
        };
        let (tag, mut hidden) = (TAG * (1 + expr.span.start) as f64, Vec::new());
        let mut is_tuned = false;
        for (argument, member) in arguments.iter_mut().zip(&own.members) {
            let Some(argument) = argument.as_mut().filter(|own| is_symbolic(own, decls)) else {
                continue;
            };
            let (span, mut body, first) = (&argument.span.clone(), argument.clone(), hidden.len());
            if argument.names(|id| decls[id].timed) {
                self.errors.push(Diagnostic::error(
                    span,
                    "a chosen component's param cannot change with time",
                ));
            }
            let mut params = Vec::new();
            take_data(&mut body, decls, &mut Vec::new(), (&mut params, &mut hidden));
            *argument = Expr::call(Function::StartOf, vec![argument.clone()], span);
            self.tuned.push(Tuned {
                component: component.clone(),
                param: member.name.text.clone(),
                formula: decls.next_idx() + self.formulas.len(),
                tag,
                tag_place,
                places: tag_place + 1 + first..tag_place + 1 + hidden.len(),
            });
            let name =
                Name { text: format!("{component}.{}", member.name.text), span: span.clone() };
            self.formulas.push(Decl::new(
                name,
                ScopeId::ROOT,
                Vec::new(),
                Definition::Fn(Formula { params, body }),
            ));
            is_tuned = true;
        }
        if is_tuned {
            let tag = ExprKind::Number(tag, None).at(&expr.span);
            arguments.extend([tag].into_iter().chain(hidden).map(Some));
        }
    }
}

/// Makes a param of each part that is data, and reads an index from outside. `inner` has those that are bound within.
fn take_data(
    expr: &mut Expr,
    decls: &Decls<Decl>,
    inner: &mut Vec<Local>,
    (params, values): (&mut Vec<Local>, &mut Vec<Expr>),
) {
    if let ExprKind::Call(_, Items::Generated(_, binders)) = &expr.kind {
        inner.extend(binders.iter().flat_map(|own| own.locals.clone()));
    }
    if is_symbolic(expr, decls) || expr.mentions(|own| inner.contains(own)) {
        expr.each_child_mut(&mut |child| take_data(child, decls, inner, (params, values)));
    } else if expr.mentions(|_| true) {
        let param = Local::new("", &expr.span);
        values.push(std::mem::replace(expr, param.expr()));
        params.push(param);
    }
}
