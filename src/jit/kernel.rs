//! Everything compiled for one pattern, shared by every family and model that has that pattern.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::codegen::{Program, Store, Widths, is_call};
use super::function::{Buffers, TablesRef, know_host};
use super::tiers::Loop;
use super::trig::sin_cos;
use crate::dag::{Dag, Differentiator, Node, NodeId, Pattern, Unary};
use crate::parallel::{has_idle_cores, in_background};

/// Past this many, kernels that no model holds are freed.
const KEPT_KERNELS: usize = 512;

static KERNELS: LazyLock<Mutex<FxHashMap<Pattern, Arc<Kernel>>>> = LazyLock::new(Mutex::default);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The angles whose sines and cosines are taken in vectors.
    Angles,
    /// The other library calls, which values and derivatives share.
    Calls,
    Values,
    /// Entries that no variable changes, to be written once.
    ConstantJacobian,
    Jacobian,
    Hessian,
}

impl Part {
    pub const VALUES: [Self; 3] = [Self::Angles, Self::Calls, Self::Values];
    pub const JACOBIAN: [Self; 2] = [Self::ConstantJacobian, Self::Jacobian];
    pub const ALL: [Self; 6] = [
        Self::Angles,
        Self::Calls,
        Self::Values,
        Self::ConstantJacobian,
        Self::Jacobian,
        Self::Hessian,
    ];
}

/// A derivative and its place: (output, variable) in a Jacobian, (variable, variable) in a Hessian.
pub type Entry = ((u32, u32), NodeId);

pub struct Kernel {
    pub pattern: Pattern,
    pub dag: Dag,
    pub outputs: Vec<NodeId>,
    constant_jacobian: Vec<Entry>,
    jacobian: Vec<Entry>,
    hessian: Vec<Entry>,
    angles: Vec<NodeId>,
    calls: Vec<NodeId>,
    loops: [Loop; 6],
}

impl Kernel {
    pub fn shared(pattern: &Pattern) -> Arc<Self> {
        let mut kernels = KERNELS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(pattern) {
            return kernel.clone();
        }
        if kernels.len() >= KEPT_KERNELS && kernels.len().is_multiple_of(KEPT_KERNELS) {
            kernels.retain(|_, kernel| Arc::strong_count(kernel) > 1);
        }
        let kernel = Arc::new(Self::differentiate(pattern.clone()));
        kernels.insert(pattern.clone(), kernel.clone());
        kernel
    }

    fn differentiate(pattern: Pattern) -> Self {
        let (mut dag, outputs) = pattern.to_dag();
        let mut differentiator = Differentiator::default();
        let mut entries = Vec::new();
        for (output, root) in (0..).zip(&outputs) {
            entries.extend(
                differentiator
                    .gradient(&mut dag, *root)
                    .into_iter()
                    .map(|(variable, node)| ((output, variable), node)),
            );
        }
        let hessian = differentiator.weighted_hessian(&mut dag, &outputs);
        let (jacobian, constant_jacobian): (Vec<Entry>, _) =
            entries.into_iter().partition(|(_, node)| dag.varies(*node));

        let (mut angles, mut calls, mut after_call) =
            (Vec::new(), Vec::new(), FxHashSet::default());
        for id in dag.walk(&outputs, |_| false) {
            let node = dag.node(id);
            match node {
                Node::Unary(Unary::Sin | Unary::Cos, angle) if !after_call.contains(&angle) => {
                    angles.push(angle)
                }
                _ if is_call(node) && dag.varies(id) => calls.push(id),
                _ => {}
            }
            if is_call(node) || node.operands().any(|operand| after_call.contains(&operand)) {
                after_call.insert(id);
            }
        }
        angles.sort_unstable();
        angles.dedup();
        Self {
            pattern,
            dag,
            outputs,
            constant_jacobian,
            jacobian,
            hessian,
            angles,
            calls,
            loops: Default::default(),
        }
    }

    /// The derivatives that `part` adds, in the order of its slot table.
    pub fn entries(&self, part: Part) -> &[Entry] {
        match part {
            Part::ConstantJacobian => &self.constant_jacobian,
            Part::Jacobian => &self.jacobian,
            Part::Hessian => &self.hessian,
            _ => &[],
        }
    }

    /// Cache columns: the angles, their sines, their cosines, then the other calls.
    pub fn cache_width(&self) -> usize {
        3 * self.angles.len() + self.calls.len()
    }

    pub(super) fn program(&self, part: Part) -> Program<'_> {
        let n = self.angles.len();
        let mut cached = FxHashMap::default();
        if !matches!(part, Part::Angles | Part::ConstantJacobian) {
            for (op, first) in [(Unary::Sin, n), (Unary::Cos, 2 * n)] {
                cached.extend((first..).zip(&self.angles).filter_map(|(column, angle)| {
                    Some((self.dag.find(Node::Unary(op, *angle))?, column))
                }));
            }
            if part != Part::Calls {
                cached.extend(self.calls.iter().copied().zip(3 * n..));
            }
        }
        let stores = match part {
            Part::Angles => self.angles.iter().copied().zip((0..).map(Store::Cache)).collect(),
            Part::Calls => self.calls.iter().copied().zip((3 * n..).map(Store::Cache)).collect(),
            Part::Values => self.outputs.iter().copied().zip((0..).map(Store::Row)).collect(),
            _ => self
                .entries(part)
                .iter()
                .map(|(_, node)| *node)
                .zip((0..).map(Store::Slot))
                .collect(),
        };
        let Pattern { variables, data, .. } = self.pattern;
        let widths = Widths {
            variables,
            data,
            rows: self.outputs.len(),
            slots: self.entries(part).len(),
            cache: self.cache_width(),
        };
        Program { dag: &self.dag, widths, cached, stores }
    }

    /// `None` where a part has nothing to do.
    fn loop_of(&self, part: Part) -> Option<&Loop> {
        let stores = match part {
            Part::Angles => self.angles.len(),
            Part::Calls => self.calls.len(),
            Part::Values => self.outputs.len(),
            _ => self.entries(part).len(),
        };
        (stores > 0).then(|| &self.loops[part as usize])
    }

    fn compile_unless_claimed(&self, part: Part) {
        self.loops[part as usize].compile_unless_claimed(|| self.program(part));
    }

    /// All parts but the constant Jacobian need [`Self::prepare`] first.
    pub fn run(&self, part: Part, tables: TablesRef, count: usize, buffers: &mut Buffers) {
        if let Some(own) = self.loop_of(part) {
            own.run(|| self.program(part), (tables, count), buffers);
        }
    }

    /// Fills the cache with the work that values and derivatives share at one point.
    pub fn prepare(&self, tables: TablesRef, count: usize, buffers: &mut Buffers) {
        if !self.angles.is_empty() {
            self.run(Part::Angles, tables, count, buffers);
            let length = self.angles.len() * count;
            let (angles, rest) = buffers.cache.split_at_mut(length);
            let (sines, rest) = rest.split_at_mut(length);
            sin_cos(angles, sines, &mut rest[..length]);
        }
        self.run(Part::Calls, tables, count, buffers);
    }
}

/// Compiles whichever of `parts` the kernels still lack, on all cores.
pub fn compile_all<'a>(
    kernels: impl Iterator<Item = &'a Kernel>,
    parts: &[Part],
) -> Result<(), String> {
    let wanted = kernels.flat_map(|kernel| parts.iter().map(move |part| (kernel, *part)));
    let missing: Vec<_> = wanted
        .filter(|(kernel, part)| kernel.loop_of(*part).is_some_and(|own| !own.is_compiled()))
        .collect();
    if !missing.is_empty() && has_idle_cores() {
        missing.par_iter().for_each(|(kernel, part)| kernel.compile_unless_claimed(*part));
    }
    let mut rest =
        missing.iter().filter(|(kernel, part)| !kernel.loops[*part as usize].is_compiled());
    rest.try_for_each(|(kernel, part)| kernel.loops[*part as usize].compile(&kernel.program(*part)))
}

/// Starts compiling on another core, if one is idle.
pub fn compile_ahead<'a>(kernels: impl Iterator<Item = &'a Arc<Kernel>> + Clone, parts: &[Part]) {
    let wanted = parts.iter().flat_map(|part| kernels.clone().map(move |kernel| (kernel, *part)));
    let missing: Vec<_> = wanted
        .filter(|(kernel, part)| kernel.loop_of(*part).is_some_and(|own| !own.is_claimed()))
        .map(|(kernel, part)| (kernel.clone(), part))
        .collect();
    if !missing.is_empty() && has_idle_cores() {
        know_host();
        in_background(move || {
            missing.iter().for_each(|(own, part)| own.compile_unless_claimed(*part))
        });
    }
}
