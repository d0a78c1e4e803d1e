//! A compiled loop: it owns its executable memory, and checks every buffer before it runs.
#![allow(unsafe_code)]

use std::sync::LazyLock;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::abi::Arguments;
use super::codegen::{Program, Store, Widths, generate};
use crate::dag::Node;

/// Positions in some buffer. The largest is known, so one comparison proves all of them in range.
#[derive(Debug, Clone, Default)]
pub struct Indices {
    values: Vec<u32>,
    bound: usize,
}

impl From<Vec<u32>> for Indices {
    fn from(values: Vec<u32>) -> Self {
        Self { bound: values.iter().max().map_or(0, |largest| *largest as usize + 1), values }
    }
}

impl std::ops::Deref for Indices {
    type Target = [u32];
    fn deref(&self) -> &[u32] {
        &self.values
    }
}

/// A family's instances, one after another.
#[derive(Debug, Clone, Default)]
pub struct Tables {
    pub variables: Indices,
    pub data: Vec<f64>,
    pub rows: Indices,
}

#[derive(Clone, Copy)]
pub struct TablesRef<'a> {
    pub variables: &'a Indices,
    pub data: &'a [f64],
    pub rows: &'a Indices,
    /// A run starts at this instance, in these tables and in its slots. Its cache is its own.
    pub first: usize,
}

impl Tables {
    pub fn borrowed(&self) -> TablesRef<'_> {
        TablesRef { variables: &self.variables, data: &self.data, rows: &self.rows, first: 0 }
    }
}

/// What one run reads and writes.
pub struct Buffers<'a> {
    pub x: &'a [f64],
    pub weights: &'a [f64],
    pub slots: &'a Indices,
    pub cache: &'a mut [f64],
    pub out: &'a mut [f64],
}

static HOST: LazyLock<Result<OwnedTargetIsa, String>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The DAG is already free of repeated work, so Cranelift's optimiser would only cost time.
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", "false"),
        ("is_pic", "false"),
        ("unwind_info", if cfg!(windows) { "true" } else { "false" }),
        // Windows grows a stack one page at a time, and a deep expression's frame is larger.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    cranelift_native::builder()?
        .finish(settings::Flags::new(flags))
        .map_err(|error| error.to_string())
});

/// Done before a thread compiles in the background, so that no forked process finds it half done.
pub(super) fn know_host() {
    LazyLock::force(&HOST);
}

pub(super) struct Function {
    module: Option<Box<JITModule>>,
    entry: unsafe extern "C" fn(*const Arguments),
    widths: Widths,
    reads_weights: bool,
    writes_rows: bool,
}

// SAFETY: the module is touched only in `drop`, and the finished code keeps no state.
unsafe impl Sync for Function {}

impl Function {
    pub fn compile(program: &Program) -> Result<Self, String> {
        let mut module =
            JITModule::new(JITBuilder::with_isa(HOST.clone()?, default_libcall_names()));
        let mut context = module.make_context();
        generate(program, &mut context.func, module.target_config());
        let id = module
            .declare_anonymous_function(&context.func.signature)
            .map_err(|error| error.to_string())?;
        module.define_function(id, &mut context).map_err(|error| error.to_string())?;
        module.finalize_definitions().map_err(|error| error.to_string())?;
        // SAFETY: `generate` gave the function this signature, in the host's C calling convention.
        let entry = unsafe {
            std::mem::transmute::<*const u8, unsafe extern "C" fn(*const Arguments)>(
                module.get_finalized_function(id),
            )
        };
        let roots: Vec<_> = program.stores.iter().map(|(node, _)| *node).collect();
        let reads_weights = program
            .dag
            .walk(&roots, |_| false)
            .iter()
            .any(|id| matches!(program.dag.node(*id), Node::Weight(_)));
        let writes_rows = program.stores.iter().any(|(_, store)| matches!(store, Store::Row(_)));
        Ok(Self {
            module: Some(Box::new(module)),
            entry,
            widths: program.widths,
            reads_weights,
            writes_rows,
        })
    }

    pub fn run(&self, tables: TablesRef, count: usize, buffers: &mut Buffers) {
        let widths = self.widths;
        if count == 0 {
            return;
        }
        let part = |width: usize| tables.first * width..(tables.first + count) * width;
        assert!(tables.variables.bound <= buffers.x.len());
        assert!(!self.reads_weights || tables.rows.bound <= buffers.weights.len());
        assert!(!self.writes_rows || tables.rows.bound <= buffers.out.len());
        assert!(widths.slots == 0 || buffers.slots.bound <= buffers.out.len());
        let arguments = Arguments {
            count,
            x: buffers.x.as_ptr(),
            weights: buffers.weights.as_ptr(),
            out: buffers.out.as_mut_ptr(),
            variables: tables.variables[part(widths.variables)].as_ptr(),
            data: tables.data[part(widths.data)].as_ptr(),
            rows: tables.rows[part(widths.rows)].as_ptr(),
            slots: buffers.slots[part(widths.slots)].as_ptr(),
            cache: buffers.cache[..count * widths.cache].as_mut_ptr(),
        };
        // SAFETY: the slicing above covers every table entry that the loop reads, and the
        // assertions cover every position that those entries name.
        unsafe { (self.entry)(&arguments) }
    }
}

impl Drop for Function {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: `entry` is the only pointer into this memory, and it goes with `self`.
            unsafe { module.free_memory() }
        }
    }
}
