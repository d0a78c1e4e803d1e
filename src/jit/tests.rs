//! Random expressions: the kernels against the interpreter, and both against hyper-dual numbers.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::function::Function;
use super::tape::Tape;
use super::{Buffers, Indices, Kernel, Part, Tables, TablesRef, compile_all};
use crate::dag::{self, Binary, Dag, Node, NodeId, Pattern, Unary};

const VARIABLES: usize = 4;

#[derive(Debug, Clone)]
enum Tree {
    Variable(usize),
    Data(usize),
    Literal(f64),
    Unary(Unary, Box<Tree>),
    Binary(Binary, Box<Tree>, Box<Tree>),
    /// If the first is below the second, the third, else the fourth.
    Choice(Box<[Tree; 4]>),
}

fn trees() -> impl Strategy<Value = Tree> {
    use Binary::*;
    let leaf = prop_oneof![
        4 => (0..VARIABLES).prop_map(Tree::Variable),
        1 => (0..2usize).prop_map(Tree::Data),
        1 => prop::sample::select(vec![-2.0, -1.0, 0.5, 1.0, 2.0, 3.0, 2.5]).prop_map(Tree::Literal),
    ];
    leaf.prop_recursive(5, 24, 4, |inner| {
        let binary = prop::sample::select(vec![Add, Add, Sub, Mul, Mul, Div, Pow, Atan2, Min, Max]);
        prop_oneof![
            3 => (prop::sample::select(Unary::ALL.to_vec()), inner.clone()).prop_map(|(op, a)| Tree::Unary(op, a.into())),
            6 => (binary, inner.clone(), inner.clone()).prop_map(|(op, a, b)| Tree::Binary(op, a.into(), b.into())),
            1 => [inner.clone(), inner.clone(), inner.clone(), inner].prop_map(|parts| Tree::Choice(parts.into())),
        ]
    })
}

/// A value with its derivatives along two directions, and along both.
#[derive(Clone, Copy)]
struct HyperDual([f64; 4]);

impl HyperDual {
    fn constant(value: f64) -> Self {
        Self([value, 0.0, 0.0, 0.0])
    }

    fn through(self, value: f64, slope: f64, curvature: f64) -> Self {
        let [_, a, b, ab] = self.0;
        if [a, b, ab] == [0.0; 3] {
            Self::constant(value)
        } else {
            Self([value, slope * a, slope * b, slope * ab + curvature * a * b])
        }
    }

    fn plus(self, sign: f64, other: Self) -> Self {
        Self(std::array::from_fn(|k| self.0[k] + sign * other.0[k]))
    }

    fn times(self, other: Self) -> Self {
        let ([x, xa, xb, xab], [y, ya, yb, yab]) = (self.0, other.0);
        Self([x * y, xa * y + x * ya, xb * y + x * yb, xab * y + xa * yb + xb * ya + x * yab])
    }

    fn power(self, n: f64) -> Self {
        let x = self.0[0];
        self.through(x.powf(n), n * x.powf(n - 1.0), n * (n - 1.0) * x.powf(n - 2.0))
    }

    /// From identities and textbook formulas, none of them shared with the compiler's rules.
    fn apply(self, op: Unary) -> Self {
        let (x, zero) = (self.0[0], Self::constant(0.0));
        match op {
            Unary::Neg => zero.plus(-1.0, self),
            Unary::Abs => zero.plus(x.signum(), self),
            Unary::Sqrt => self.power(0.5),
            Unary::Sin => self.through(x.sin(), x.cos(), -x.sin()),
            Unary::Cos => self.through(x.cos(), -x.sin(), -x.cos()),
            Unary::Tan => self.apply(Unary::Sin).times(self.apply(Unary::Cos).power(-1.0)),
            Unary::Asin => {
                self.through(x.asin(), (1.0 - x * x).powf(-0.5), x * (1.0 - x * x).powf(-1.5))
            }
            Unary::Acos => {
                Self::constant(std::f64::consts::FRAC_PI_2).plus(-1.0, self.apply(Unary::Asin))
            }
            Unary::Atan => {
                self.through(x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2))
            }
            Unary::Exp => self.through(x.exp(), x.exp(), x.exp()),
            Unary::Sinh => zero
                .plus(0.5, self.apply(Unary::Exp))
                .plus(-0.5, self.apply(Unary::Neg).apply(Unary::Exp)),
            Unary::Cosh => zero
                .plus(0.5, self.apply(Unary::Exp))
                .plus(0.5, self.apply(Unary::Neg).apply(Unary::Exp)),
            Unary::Tanh => self.apply(Unary::Sinh).times(self.apply(Unary::Cosh).power(-1.0)),
            Unary::Log => self.through(x.ln(), 1.0 / x, -1.0 / (x * x)),
            Unary::Log10 => zero.plus(1.0 / 10f64.ln(), self.apply(Unary::Log)),
        }
    }
}

impl Tree {
    /// `None` at or near a kink, a pole or the edge of a domain, where derivatives cannot be compared.
    fn oracle(&self, x: &[HyperDual], data: &[f64]) -> Option<HyperDual> {
        let apart = |a: HyperDual, b: HyperDual| {
            ((a.0[0] - b.0[0]).abs() > 1e-6).then_some(a.0[0] < b.0[0])
        };
        let value = match self {
            Self::Variable(k) => x[*k],
            Self::Data(k) => HyperDual::constant(data[*k]),
            Self::Literal(value) => HyperDual::constant(*value),
            Self::Unary(op, a) => a.oracle(x, data).filter(|a| a.0[0].abs() > 1e-6)?.apply(*op),
            Self::Choice(parts) => parts
                [if apart(parts[0].oracle(x, data)?, parts[1].oracle(x, data)?)? { 2 } else { 3 }]
            .oracle(x, data)?,
            Self::Binary(op, a, b) => match (op, a.oracle(x, data)?, b.oracle(x, data)?) {
                (Binary::Add, a, b) => a.plus(1.0, b),
                (Binary::Sub, a, b) => a.plus(-1.0, b),
                (Binary::Mul, a, b) => a.times(b),
                (Binary::Div, a, b) => a.times(b.power(-1.0)),
                (Binary::Pow, a, exponent) if matches!(**b, Self::Literal(_)) => {
                    a.power(exponent.0[0])
                }
                (Binary::Pow, a, b) => a.apply(Unary::Log).times(b).apply(Unary::Exp),
                (Binary::Atan2, a, b) if a.0[0].abs() > 1e-6 => {
                    let HyperDual([_, slopes @ ..]) = a.times(b.power(-1.0)).apply(Unary::Atan);
                    HyperDual([a.0[0].atan2(b.0[0]), slopes[0], slopes[1], slopes[2]])
                }
                (Binary::Min | Binary::Max, a, b) => {
                    [b, a][usize::from(apart(a, b)? == (*op == Binary::Min))]
                }
                _ => return None,
            },
        };
        value.0.iter().all(|part| part.abs() < 1e4).then_some(value)
    }

    /// The variables that it involves, and the pairs of them that meet in something nonlinear.
    fn structure(&self) -> (BTreeSet<usize>, BTreeSet<(usize, usize)>) {
        let meeting = |a: &BTreeSet<usize>, b: &BTreeSet<usize>| {
            a.iter().flat_map(|i| b.iter().map(|j| (*i.max(j), *i.min(j)))).collect::<BTreeSet<_>>()
        };
        let (op, a, b) = match self {
            Self::Variable(k) => return ([*k].into(), [].into()),
            Self::Data(_) | Self::Literal(_) => return Default::default(),
            Self::Unary(Unary::Neg | Unary::Abs, a) => return a.structure(),
            Self::Unary(_, a) => (Binary::Pow, &**a, &**a),
            Self::Binary(op, a, b) => (*op, &**a, &**b),
            Self::Choice(parts) => (Binary::Add, &parts[2], &parts[3]),
        };
        let ((a, a_pairs), (b, b_pairs)) = (a.structure(), b.structure());
        let (all, inherited) = (&a | &b, &a_pairs | &b_pairs);
        let new = match op {
            Binary::Mul => meeting(&a, &b),
            Binary::Div => meeting(&all, &b),
            Binary::Pow | Binary::Atan2 => meeting(&all, &all),
            _ => BTreeSet::new(),
        };
        (all, &inherited | &new)
    }

    fn build(&self, dag: &mut Dag) -> NodeId {
        let node = match self {
            Self::Variable(k) => Node::Var(*k as u32),
            Self::Data(k) => Node::Data(*k as u32),
            Self::Literal(value) => Node::constant(*value),
            Self::Unary(op, a) => Node::Unary(*op, a.build(dag)),
            Self::Binary(op, a, b) => Node::Binary(*op, a.build(dag), b.build(dag)),
            Self::Choice(parts) => {
                let [a, b, then, otherwise] = parts.each_ref().map(|part| part.build(dag));
                Node::Select(dag.binary(Binary::Less, a, b), then, otherwise)
            }
        };
        dag.build(node)
    }
}

/// A tree compiled as a family of one instance.
struct Compiled {
    kernel: std::sync::Arc<Kernel>,
    tables: Tables,
}

impl Compiled {
    fn new(tree: &Tree, data: &[f64]) -> Self {
        let mut dag = Dag::default();
        let root = tree.build(&mut dag);
        let (pattern, origins) = Pattern::extract(&dag, &[root]);
        let (mut variables, mut columns) = (Vec::new(), Vec::new());
        for (local, origin) in pattern.nodes.iter().zip(origins) {
            match (local, dag.node(origin)) {
                (Node::Var(_), Node::Var(k)) => variables.push(k),
                (Node::Data(_), Node::Data(k)) => columns.push(data[k as usize]),
                (Node::Data(_), Node::Const(bits)) => columns.push(f64::from_bits(bits)),
                _ => {}
            }
        }
        let kernel = Kernel::shared(&pattern);
        compile_all([&*kernel].into_iter(), &Part::ALL).unwrap();
        Self {
            kernel,
            tables: Tables { variables: variables.into(), data: columns, rows: vec![0].into() },
        }
    }

    /// What the machine code gives for each entry of `part`, and what the interpreter does.
    fn run(&self, part: Part, x: &[f64], weight: f64) -> Vec<(f64, f64)> {
        let kernel = &self.kernel;
        let nodes: Vec<NodeId> = if part == Part::Values {
            kernel.outputs.clone()
        } else {
            kernel.entries(part).iter().map(|entry| entry.1).collect()
        };
        let (slots, mut out, mut cache) = (
            Indices::from((0..nodes.len() as u32).collect::<Vec<_>>()),
            vec![0.0; nodes.len()],
            vec![0.0; kernel.cache_width()],
        );
        let buffers =
            &mut Buffers { x, weights: &[weight], slots: &slots, cache: &mut cache, out: &mut out };
        kernel.prepare(self.tables.borrowed(), 1, buffers);
        kernel.run(part, self.tables.borrowed(), 1, buffers);
        let interpreted = dag::evaluate(kernel.dag.nodes(), |leaf| match leaf {
            Node::Var(k) => x[self.tables.variables[k as usize] as usize],
            Node::Data(k) => self.tables.data[k as usize],
            _ => weight,
        });
        out.into_iter()
            .zip(nodes)
            .map(|(compiled, node)| (compiled, interpreted[node.index()]))
            .collect()
    }

    /// The variables of each entry, the larger first.
    fn places(&self, part: Part) -> Vec<(usize, usize)> {
        let variable = |k: u32| self.tables.variables[k as usize] as usize;
        let place = |((first, second), _): &((u32, u32), NodeId)| {
            let (a, b) =
                (variable(if part == Part::Hessian { *first } else { *second }), variable(*second));
            (a.max(b), a.min(b))
        };
        self.kernel.entries(part).iter().map(place).collect()
    }
}

fn awkward_numbers() -> impl Strategy<Value = f64> {
    prop_oneof![5 => -1.5..1.5f64, 1 => prop::sample::select(vec![0.0, -0.0, 0.0, -0.0, 1.0, f64::INFINITY, f64::NAN])]
}

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance * (1.0 + b.abs())
}

proptest! {
    #![proptest_config(Config { cases: 1500, max_global_rejects: 20_000, rng_seed: RngSeed::Fixed(71), failure_persistence: None, ..Config::default() })]

    #[test]
    fn kernels_equal_the_interpreter_and_hyper_dual_numbers(tree in trees(), x in prop::array::uniform4(-1.5..1.5f64), data in prop::array::uniform2(0.2..2.0f64)) {
        let along = |i: usize, j: usize| tree.oracle(&std::array::from_fn::<_, VARIABLES, _>(|k| HyperDual([x[k], f64::from(k == i), f64::from(k == j), 0.0])), &data);
        let pairs: Vec<(usize, usize)> = (0..VARIABLES).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let exact: Option<Vec<HyperDual>> = pairs.iter().map(|(i, j)| along(*i, *j)).collect();
        prop_assume!(exact.is_some());
        let (compiled, weight) = (Compiled::new(&tree, &data), -1.75);
        for part in [Part::Values, Part::ConstantJacobian, Part::Jacobian, Part::Hessian] {
            for (jit, interpreted) in compiled.run(part, &x, weight) {
                prop_assert!(close(jit, interpreted, 1e-9), "{part:?}: {jit} compiled, {interpreted} interpreted");
            }
        }
        let total = |parts: &[Part], place: (usize, usize)| {
            let entries = parts.iter().flat_map(|part| compiled.places(*part).into_iter().zip(compiled.run(*part, &x, weight)));
            entries.filter(|(own, _)| *own == place).map(|(_, (value, _))| value).sum::<f64>()
        };
        for (&(i, j), HyperDual([value, slope, _, curvature])) in pairs.iter().zip(exact.unwrap()) {
            prop_assert!(close(compiled.run(Part::Values, &x, weight)[0].0, value, 1e-9));
            prop_assert!(close(total(&[Part::ConstantJacobian, Part::Jacobian], (i, i)), slope, 1e-7), "slope by {i}");
            prop_assert!(close(total(&[Part::Hessian], (i, j)), weight * curvature, 1e-6), "curvature by {i} and {j}");
        }
    }

    /// A run may change from one to the other at any moment, so this is what makes results repeatable.
    #[test]
    fn a_tape_gives_the_bits_of_the_machine_code(tree in trees(), x in prop::collection::vec(awkward_numbers(), 11)) {
        const SKIPPED: usize = 2;
        const COUNT: usize = 21;
        let kernel = Compiled::new(&tree, &[0.7, 1.3]).kernel;
        let table = |width: usize, among: u32| Indices::from(Vec::from_iter((0..((SKIPPED + COUNT) * width) as u32).map(|k| (k * k + k / 3) % among)));
        let data = table(kernel.pattern.data, 11).iter().map(|at| x[*at as usize]).collect();
        let tables = Tables { variables: table(kernel.pattern.variables, 11), data, rows: table(1, 11) };
        let tables = TablesRef { first: SKIPPED, ..tables.borrowed() };
        let mut cache = vec![0.0; COUNT * kernel.cache_width()];
        kernel.prepare(tables, COUNT, &mut Buffers { x: &x, weights: &x, slots: &Indices::default(), cache: &mut cache, out: &mut [] });
        for part in Part::ALL {
            let (program, slots) = (kernel.program(part), table(kernel.entries(part).len(), 37));
            let bits = |run: &dyn Fn(&mut Buffers)| {
                let (mut cache, mut out) = (cache.clone(), vec![0.0; 37]);
                run(&mut Buffers { x: &x, weights: &x, slots: &slots, cache: &mut cache, out: &mut out });
                Vec::from_iter(cache.iter().chain(&out).map(|own| (!own.is_nan()).then(|| own.to_bits())))
            };
            let (function, tape) = (Function::compile(&program).unwrap(), Tape::new(&program));
            prop_assert_eq!(bits(&|buffers| tape.run(tables, COUNT, buffers)), bits(&|buffers| function.run(tables, COUNT, buffers)), "{:?}", part);
        }
    }

    /// The first test shows that no entry is missing; this one, that none is spare or repeated.
    #[test]
    fn sparsity_has_no_entry_that_the_structure_lacks(tree in trees()) {
        let (compiled, (variables, pairs)) = (Compiled::new(&tree, &[0.7, 1.3]), tree.structure());
        let first = [compiled.places(Part::ConstantJacobian), compiled.places(Part::Jacobian)].concat();
        let second = compiled.places(Part::Hessian);
        prop_assert!(first.iter().all(|(variable, _)| variables.contains(variable)));
        prop_assert!(second.iter().all(|pair| pairs.contains(pair)), "{second:?} in {pairs:?}");
        for places in [first, second] {
            prop_assert_eq!(places.iter().collect::<BTreeSet<_>>().len(), places.len());
        }
    }
}

#[test]
#[should_panic(expected = "variables.bound")]
fn a_kernel_refuses_a_point_that_is_too_short() {
    Compiled::new(&Tree::Variable(3), &[]).run(Part::Values, &[0.0; 3], 1.0);
}
