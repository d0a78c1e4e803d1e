//! A `network` block in, a validated network out.

use std::sync::Arc;

use crate::check::{self, Expr, ExprKind, Field};
use crate::data::GridTables;
use crate::diag::{Diagnostic, Fallible, Span};
use crate::grid::{self, Attached, Bus, BusKind, Cost, Generator, Line, Load, Machine, Network};
use crate::input::InputError;
use crate::lower::eval::Instance;
use crate::lower::value::{Frame, Value};

const INF: f64 = f64::INFINITY;

/// The fields of one item. It remembers which names were asked for, to refuse the rest.
struct Fields<'a, 'm> {
    instance: &'a mut Instance<'m>,
    given: &'m [Field],
    known: Vec<&'m str>,
}

impl<'m> Fields<'_, 'm> {
    fn find(&mut self, name: &'static str) -> Option<&'m Expr> {
        self.known.push(name);
        self.given.iter().find(|field| field.name.text == name).map(|field| &field.value)
    }

    fn optional(&mut self, name: &'static str) -> Fallible<Option<f64>> {
        self.find(name).map(|expr| Ok(self.instance.number(expr, &Frame::ROOT)?.at(0))).transpose()
    }

    fn number(&mut self, name: &'static str, default: f64) -> Fallible<f64> {
        Ok(self.optional(name)?.unwrap_or(default))
    }

    /// In MVA, with or without that unit.
    fn rating(&mut self, name: &'static str, base: f64) -> Fallible<f64> {
        let Some(expr) = self.find(name) else { return Ok(base) };
        let scale = if expr.leading_unit().is_some() { base } else { 1.0 };
        match scale * self.instance.number(expr, &Frame::ROOT)?.at(0) {
            mva if mva > 0.0 && mva.is_finite() => Ok(mva),
            _ => Err(Diagnostic::error(&expr.span, format!("`{name}` must be above 0"))),
        }
    }

    fn flag(&mut self, name: &'static str, default: bool) -> Fallible<bool> {
        self.find(name).map_or(Ok(default), |expr| {
            Ok(self.instance.data_condition(expr, &Frame::ROOT)?.at(0) != 0.0)
        })
    }

    fn word(&mut self, name: &'static str) -> Fallible<Option<(&'m str, &'m Span)>> {
        let word = |expr: &'m Expr| match &expr.kind {
            ExprKind::Text(word) => Ok((word.as_str(), &expr.span)),
            ExprKind::Declared(_) => Ok((expr.span.text(), &expr.span)),
            _ => Err(Diagnostic::error(&expr.span, format!("`{name}` takes text"))),
        };
        self.find(name).map(word).transpose()
    }

    /// `[(MW, cost), ...]`, with units on the powers.
    fn points(&mut self, name: &'static str) -> Fallible<Option<Vec<(f64, f64)>>> {
        let Some(expr) = self.find(name) else { return Ok(None) };
        let points: Vec<(f64, f64)> = match self.instance.eval(expr, &Frame::ROOT)? {
            Value::Array(ref list)
                if let Value::Tuple(columns) = &list.value
                    && columns.len() == 2 =>
            {
                (0..list.domain.len()).map(|row| (columns[0].at(row), columns[1].at(row))).collect()
            }
            _ => Vec::new(),
        };
        if points.len() < 2 || points.windows(2).any(|pair| pair[0].0 >= pair[1].0) {
            return Err(Diagnostic::error(
                &expr.span,
                "expected two or more points in rising order of power",
            )
            .hint("such as `[(0 MW, 0), (100 MW, 2500)]`"));
        }
        Ok(Some(points))
    }

    /// Each field that is named after an interface gives a component of that kind.
    fn attached(&mut self) -> Fallible<Vec<Attached>> {
        let (scopes, mut all) = (&self.instance.model.scopes, Vec::new());
        let is_kind =
            |field: &&Field| scopes.iter().any(|own| own.interfaces.contains_key(&field.name.text));
        for Field { name: kind, value } in self.given.iter().filter(is_kind) {
            let ExprKind::Choice(name, given) = &value.kind else {
                return Err(Diagnostic::error(
                    &value.span,
                    format!("expected a component that is a {}", kind.text),
                ));
            };
            let code = self.instance.choice(name, given, &Frame::ROOT)?.at(0);
            let argument =
                |place| self.instance.inputs.texts.argument(code, place).unwrap_or(f64::NAN);
            let arguments = (0..given.len()).map(argument).collect();
            all.push(Attached { kind: kind.text.clone(), name: name.clone(), arguments });
            self.known.push(&kind.text);
        }
        Ok(all)
    }

    fn refuse_unknown(self, owner: &str) -> Fallible<()> {
        let Some(field) =
            self.given.iter().find(|field| !self.known.contains(&field.name.text.as_str()))
        else {
            return Ok(());
        };
        let error = Diagnostic::error(
            &field.name.span,
            format!("a {owner} has no field `{}`", field.name.text),
        );
        Err(error
            .suggest(&field.name.text, self.known.iter().copied())
            .hint(format!("its fields are {}", self.known.join(", "))))
    }

    fn bus(&mut self, id: u64, source_line: usize) -> Fallible<(Bus, bool)> {
        let kind = match self.word("kind")? {
            None => None,
            Some(("pq", _)) => Some(BusKind::Pq),
            Some(("pv", _)) => Some(BusKind::Pv),
            Some(("slack", _)) => Some(BusKind::Slack),
            Some(("isolated", _)) => Some(BusKind::Isolated),
            Some((other, span)) => {
                return Err(Diagnostic::error(span, format!("unknown kind of bus `{other}`"))
                    .hint("the kinds are slack, pv, pq and isolated"));
            }
        };
        let bus = Bus {
            id,
            name: self.word("name")?.map_or("", |(name, _)| name).to_owned(),
            kind: kind.unwrap_or(BusKind::Pq),
            vm: self.number("vm", 1.0)?,
            va: self.number("va", 0.0)?,
            vmin: self.number("vmin", 0.9)?,
            vmax: self.number("vmax", 1.1)?,
            gs: self.number("gs", 0.0)?,
            bs: self.number("bs", 0.0)?,
            base_kv: self.number("base_kv", 0.0)?,
            area: self.number("area", 1.0)? as u64,
            zone: self.number("zone", 1.0)? as u64,
            damaged: false,
            source_line,
        };
        Ok((bus, kind.is_some()))
    }

    fn line(&mut self, id: u64, (from, to): (u64, u64), source_line: usize) -> Fallible<Line> {
        let unless_zero = |value: f64, meaning: f64| if value == 0.0 { meaning } else { value };
        Ok(Line {
            id,
            from,
            to,
            r: self.number("r", 0.0)?,
            x: self.number("x", 0.0)?,
            b: self.number("b", 0.0)?,
            tap: unless_zero(self.number("tap", 1.0)?, 1.0),
            shift: self.number("shift", 0.0)?,
            g_from: self.number("g_from", 0.0)?,
            b_from: self.number("b_from", 0.0)?,
            g_to: self.number("g_to", 0.0)?,
            b_to: self.number("b_to", 0.0)?,
            rating: unless_zero(self.number("rating", INF)?, INF),
            angmin: self.number("angmin", -INF)?,
            angmax: self.number("angmax", INF)?,
            in_service: self.flag("in_service", true)?,
            damaged: self.flag("damaged", false)?,
            source_line,
        })
    }

    fn generator(
        &mut self,
        network: &Network,
        bus: u64,
        span: &Span,
        source_line: usize,
    ) -> Fallible<Generator> {
        let base = network.base_mva;
        // Costs are written per MW, as in a case file.
        let terms = [
            self.optional("c0")?,
            self.optional("c1")?.map(|c| c * base),
            self.optional("c2")?.map(|c| c * base * base),
        ];
        let polynomial = terms
            .iter()
            .any(Option::is_some)
            .then(|| Cost::Polynomial(terms.map(|term| term.unwrap_or(0.0)).to_vec()));
        let cost = match (polynomial, self.points("cost")?) {
            (Some(_), Some(_)) => {
                return Err(Diagnostic::error(
                    span,
                    "a generator has either `cost` or `c0`, `c1` and `c2`",
                ));
            }
            (polynomial, points) => polynomial.or(points.map(Cost::Piecewise)),
        };
        let machine = match (self.optional("h")?, self.optional("xd")?, self.optional("d")?) {
            (Some(h), Some(xd), d) => Some(Machine { h, xd, d: d.unwrap_or(0.0) }),
            (None, None, None) => None,
            _ => return Err(Diagnostic::error(span, "a machine needs both `h` and `xd`")),
        };
        Ok(Generator {
            id: network.generators.len() as u64 + 1,
            bus,
            unit: (1 + network.generators.iter().filter(|other| other.bus == bus).count())
                .to_string(),
            p: self.number("p", 0.0)?,
            q: self.number("q", 0.0)?,
            pmin: self.number("pmin", 0.0)?,
            pmax: self.number("pmax", INF)?,
            qmin: self.number("qmin", -INF)?,
            qmax: self.number("qmax", INF)?,
            vset: self.number("vset", 1.0)?,
            regulates: self.number("regulates", bus as f64)? as u64,
            share: self.number("share", 1.0)?,
            mbase: self.rating("mbase", base)?,
            ra: self.number("ra", 0.0)?,
            step_up: None,
            records: Vec::new(),
            attached: self.attached()?,
            source_x: None,
            cost,
            reactive_cost: None,
            machine,
            in_service: self.flag("in_service", true)?,
            damaged: false,
            source_line,
        })
    }

    fn load(&mut self, id: u64, bus: u64, source_line: usize) -> Fallible<Load> {
        let (p, q, priority, in_service) = (
            self.number("p", 0.0)?,
            self.number("q", 0.0)?,
            self.number("priority", 1.0)?,
            self.flag("in_service", true)?,
        );
        Ok(Load {
            id,
            bus,
            p,
            q,
            ip: self.number("ip", 0.0)?,
            iq: self.number("iq", 0.0)?,
            yp: self.number("yp", 0.0)?,
            yq: self.number("yq", 0.0)?,
            priority,
            in_service,
            source_line,
        })
    }
}

impl<'m> Instance<'m> {
    pub(in crate::lower) fn inline_network(
        &mut self,
        syntax: &'m check::Network,
    ) -> Fallible<Network> {
        let mut network = Network::empty(&syntax.name.text);
        let mut fields = Fields { instance: self, given: &syntax.settings, known: Vec::new() };
        if let Some(base) = fields.find("base") {
            let scale = if base.leading_unit().is_some() { Network::DEFAULT_BASE_MVA } else { 1.0 };
            network.base_mva = scale * fields.instance.number(base, &Frame::ROOT)?.at(0);
        }
        network.frequency_hz = fields.number("frequency", network.frequency_hz)?;
        fields.refuse_unknown("network")?;
        if !(network.base_mva > 0.0 && network.frequency_hz > 0.0) {
            return Err(Diagnostic::error(
                &syntax.name.span,
                "a network's base and frequency must be positive",
            ));
        }
        // Megawatts are per unit on the base, so the base must be in place before the equipment is read.
        self.values.raw.fill(None);
        self.grid = Some(GridTables::new(Arc::new(network.clone())));

        let (mut kind_unstated, mut position) = (Vec::new(), (0, 1));
        for item in &syntax.equipment {
            let (kind, span) = (item.kind.text.as_str(), &item.kind.span);
            position = (
                span.start,
                position.1 + span.source.text[position.0..span.start].matches('\n').count(),
            );
            let (line, mut fields) =
                (position.1, Fields { instance: self, given: &item.fields, known: Vec::new() });
            match (kind, &item.buses[..]) {
                ("bus", &[id]) => {
                    let (bus, stated) = fields.bus(id, line)?;
                    kind_unstated.extend((!stated).then_some(network.buses.len()));
                    network.buses.push(bus);
                }
                ("line", &[from, to]) => network.lines.push(fields.line(
                    network.lines.len() as u64 + 1,
                    (from, to),
                    line,
                )?),
                ("generator", &[bus]) => {
                    network.generators.push(fields.generator(&network, bus, span, line)?)
                }
                ("load", &[bus]) => {
                    network.loads.push(fields.load(network.loads.len() as u64 + 1, bus, line)?)
                }
                _ => {
                    return Err(Diagnostic::error(
                        span,
                        "expected `bus N`, `line N -- M`, `generator at N` or `load at N`",
                    )
                    .suggest(kind, ["bus", "line", "generator", "load"]));
                }
            }
            fields.refuse_unknown(kind)?;
        }
        for bus in kind_unstated {
            if network.generators.iter().any(|generator| generator.bus == network.buses[bus].id) {
                network.buses[bus].kind = BusKind::Pv;
            }
        }
        let placed = |error: InputError| {
            let item =
                syntax.equipment.iter().find(|item| Some(item.kind.span.line()) == error.line);
            let mut placed = Diagnostic::error(
                item.map_or(&syntax.name.span, |item| &item.kind.span),
                error.message,
            );
            placed.hints.extend(error.hint);
            placed
        };
        let warnings =
            grid::validate(&syntax.name.span.source.name, &mut network).map_err(placed)?;
        self.warnings.extend(warnings.into_iter().map(|warning| placed(warning).into_warning()));
        Ok(network)
    }
}
