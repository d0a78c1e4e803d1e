//! Complex values, with their angles kept symbolic for as long as possible.
//!
//! A phasor is a short sum of waves `(re + j im) e^(j angle)`. Products add angles, so
//! `V[i] * conj(Y * V[j])` needs the sine and cosine of one difference and nothing more.

use super::Graph;
use super::real::Real;
use crate::dag::{Binary, Unary};
use crate::diag::Fallible;

/// Past this many waves, a phasor is multiplied out.
const MOST_WAVES: usize = 4;

#[derive(Clone)]
struct Wave {
    re: Real,
    im: Real,
    /// The literal 0, or an expression of variables.
    angle: Real,
}

#[derive(Clone)]
pub struct Phasor(Vec<Wave>);

/// Products and sums that keep a literal 0 literal, so that a real factor costs no imaginary work.
impl Graph {
    fn times(&mut self, a: &Real, b: &Real) -> Real {
        if a.is_literal(0.0) || b.is_literal(0.0) {
            Real::literal(0.0)
        } else {
            self.binary(Binary::Mul, a, b)
        }
    }

    fn plus(&mut self, op: Binary, a: &Real, b: &Real) -> Real {
        match (op, b.is_literal(0.0), a.is_literal(0.0)) {
            (_, true, _) => a.clone(),
            (Binary::Add, _, true) => b.clone(),
            _ => self.binary(op, a, b),
        }
    }

    fn complex_product(&mut self, (a, b): (&Real, &Real), (c, d): (&Real, &Real)) -> (Real, Real) {
        let (ac, bd, ad, bc) =
            (self.times(a, c), self.times(b, d), self.times(a, d), self.times(b, c));
        (self.plus(Binary::Sub, &ac, &bd), self.plus(Binary::Add, &ad, &bc))
    }

    fn sum_of_squares(&mut self, a: &Real, b: &Real) -> Real {
        // A long trajectory's squares would each need fresh memory.
        if let (Real::Data(a), Real::Data(b), None) = (a, b, &self.clock) {
            return a.zip(b, |a, b| a * a + b * b).into();
        }
        let (aa, bb) = (self.times(a, a), self.times(b, b));
        self.plus(Binary::Add, &aa, &bb)
    }
}

impl Wave {
    fn rectangular(&self, graph: &mut Graph) -> (Real, Real) {
        if self.angle.is_literal(0.0) {
            return (self.re.clone(), self.im.clone());
        }
        let (cosine, sine) =
            (graph.unary(Unary::Cos, &self.angle), graph.unary(Unary::Sin, &self.angle));
        graph.complex_product((&self.re, &self.im), (&cosine, &sine))
    }

    /// An angle that is data goes into the coefficient.
    fn settled(self, graph: &mut Graph) -> Self {
        if self.angle.as_data().is_none() {
            return self;
        }
        let (re, im) = self.rectangular(graph);
        Self { re, im, angle: Real::literal(0.0) }
    }
}

impl Phasor {
    pub fn new(re: Real, im: Real) -> Self {
        Self(vec![Wave { re, im, angle: Real::literal(0.0) }])
    }

    pub fn polar(magnitude: Real, angle: Real, graph: &mut Graph) -> Self {
        Self(vec![Wave { re: magnitude, im: Real::literal(0.0), angle }.settled(graph)])
    }

    pub fn parts(&self) -> impl Iterator<Item = &Real> {
        self.0.iter().flat_map(|wave| [&wave.re, &wave.im, &wave.angle])
    }

    pub fn map(&self, mut change: impl FnMut(&Real) -> Real) -> Self {
        Self(
            self.0
                .iter()
                .map(|wave| Wave {
                    re: change(&wave.re),
                    im: change(&wave.im),
                    angle: change(&wave.angle),
                })
                .collect(),
        )
    }

    /// Literal zeros, which give the phasor its form, are left alone.
    pub fn try_map(&self, change: &mut impl FnMut(&Real) -> Fallible<Real>) -> Fallible<Self> {
        let mut change =
            |part: &Real| if part.is_literal(0.0) { Ok(part.clone()) } else { change(part) };
        let wave = |wave: &Wave| {
            Ok(Wave { re: change(&wave.re)?, im: change(&wave.im)?, angle: change(&wave.angle)? })
        };
        self.0.iter().map(wave).collect::<Fallible<_>>().map(Self)
    }

    pub fn rectangular(&self, graph: &mut Graph) -> (Real, Real) {
        self.0.iter().fold((Real::literal(0.0), Real::literal(0.0)), |(re, im), wave| {
            let (more_re, more_im) = wave.rectangular(graph);
            (graph.plus(Binary::Add, &re, &more_re), graph.plus(Binary::Add, &im, &more_im))
        })
    }

    fn one_wave(&self, graph: &mut Graph) -> Wave {
        if let [wave] = &self.0[..] {
            return wave.clone();
        }
        let (re, im) = self.rectangular(graph);
        Wave { re, im, angle: Real::literal(0.0) }
    }

    pub fn negated(&self, graph: &mut Graph) -> Self {
        Self(
            self.0
                .iter()
                .map(|wave| Wave {
                    re: graph.unary(Unary::Neg, &wave.re),
                    im: graph.unary(Unary::Neg, &wave.im),
                    angle: wave.angle.clone(),
                })
                .collect(),
        )
    }

    pub fn conjugate(&self, graph: &mut Graph) -> Self {
        Self(
            self.0
                .iter()
                .map(|wave| Wave {
                    re: wave.re.clone(),
                    im: graph.unary(Unary::Neg, &wave.im),
                    angle: graph.unary(Unary::Neg, &wave.angle),
                })
                .collect(),
        )
    }

    pub fn abs2(&self, graph: &mut Graph) -> Real {
        let wave = self.one_wave(graph);
        graph.sum_of_squares(&wave.re, &wave.im)
    }

    pub fn abs(&self, graph: &mut Graph) -> Real {
        let wave = self.one_wave(graph);
        if wave.im.is_literal(0.0) {
            return graph.unary(Unary::Abs, &wave.re);
        }
        let square = graph.sum_of_squares(&wave.re, &wave.im);
        graph.unary(Unary::Sqrt, &square)
    }

    /// The principal angle, so that it means the same before and after the solve.
    pub fn arg(&self, graph: &mut Graph) -> Real {
        let (re, im) = self.rectangular(graph);
        graph.binary(Binary::Atan2, &im, &re)
    }

    pub fn combine(self, op: Binary, other: Self, graph: &mut Graph) -> Self {
        match op {
            Binary::Add => self.add(other, graph),
            Binary::Sub => self.add(other.negated(graph), graph),
            Binary::Div => self.divide(&other, graph),
            _ => self.multiply(other, graph),
        }
    }

    fn add(mut self, other: Self, graph: &mut Graph) -> Self {
        for wave in other.0 {
            let same_angle = |own: &&mut Wave| match (&own.angle, &wave.angle) {
                (Real::Node(a), Real::Node(b)) => a == b,
                (a, b) => a.is_literal(0.0) && b.is_literal(0.0),
            };
            match self.0.iter_mut().find(same_angle) {
                Some(own) => {
                    (own.re, own.im) = (
                        graph.plus(Binary::Add, &own.re, &wave.re),
                        graph.plus(Binary::Add, &own.im, &wave.im),
                    )
                }
                None => self.0.push(wave),
            }
        }
        if self.0.len() > MOST_WAVES { Self(vec![self.one_wave(graph)]) } else { self }
    }

    fn multiply(mut self, mut other: Self, graph: &mut Graph) -> Self {
        if self.0.len() * other.0.len() > MOST_WAVES {
            (self, other) = (Self(vec![self.one_wave(graph)]), Self(vec![other.one_wave(graph)]));
        }
        let mut product = Self(Vec::new());
        for (a, b) in self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b))) {
            let (re, im) = graph.complex_product((&a.re, &a.im), (&b.re, &b.im));
            let wave =
                Wave { re, im, angle: graph.plus(Binary::Add, &a.angle, &b.angle) }.settled(graph);
            product = product.add(Self(vec![wave]), graph);
        }
        product
    }

    fn divide(self, divisor: &Self, graph: &mut Graph) -> Self {
        let Wave { re, im, angle } = divisor.one_wave(graph);
        let (re, im) = if im.is_literal(0.0) {
            (graph.binary(Binary::Div, &Real::literal(1.0), &re), im)
        } else {
            let (size, minus_im) = (graph.sum_of_squares(&re, &im), graph.unary(Unary::Neg, &im));
            (
                if re.is_literal(0.0) { re } else { graph.binary(Binary::Div, &re, &size) },
                graph.binary(Binary::Div, &minus_im, &size),
            )
        };
        self.multiply(Self(vec![Wave { re, im, angle: graph.unary(Unary::Neg, &angle) }]), graph)
    }
}
