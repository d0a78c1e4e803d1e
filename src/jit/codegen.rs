//! Cranelift IR for one loop over a family's instances.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rustc_hash::FxHashMap;

use super::abi::Arguments;
use crate::dag::{Binary, Dag, Node, NodeId, Unary};

/// Where a computed node goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Store {
    /// Added to `out` at the row of this output.
    Row(usize),
    /// Added to `out` at the position in this column of the slot table.
    Slot(usize),
    /// Written to this column of the cache.
    Cache(usize),
}

/// How many entries of each table belong to one instance.
#[derive(Clone, Copy)]
pub struct Widths {
    pub variables: usize,
    pub data: usize,
    pub rows: usize,
    pub slots: usize,
    pub cache: usize,
}

pub struct Program<'a> {
    pub dag: &'a Dag,
    pub widths: Widths,
    /// Nodes to read from a cache column instead of computing them.
    pub cached: FxHashMap<NodeId, usize>,
    pub stores: Vec<(NodeId, Store)>,
}

extern "C" fn call_unary(op: u32, x: f64) -> f64 {
    Unary::ALL.get(op as usize).map_or(f64::NAN, |op| op.apply(x))
}

extern "C" fn call_binary(is_power: u32, x: f64, y: f64) -> f64 {
    if is_power == 1 { Binary::Pow } else { Binary::Atan2 }.apply(x, y)
}

/// Whether the node needs a library call, which makes it worth caching.
pub fn is_call(node: Node) -> bool {
    match node {
        Node::Unary(op, _) => !matches!(op, Unary::Neg | Unary::Abs | Unary::Sqrt),
        Node::Binary(op, ..) => matches!(op, Binary::Pow | Binary::Atan2),
        _ => false,
    }
}

fn relation(op: Binary) -> Option<FloatCC> {
    match op {
        Binary::Less => Some(FloatCC::LessThan),
        Binary::LessEqual => Some(FloatCC::LessThanOrEqual),
        Binary::Equal => Some(FloatCC::Equal),
        _ => None,
    }
}

/// Fills `function` with `fn(&Arguments)`, for a count of at least one.
pub fn generate(program: &Program, function: &mut ir::Function, target: TargetFrontendConfig) {
    function.signature = Signature::new(target.default_call_conv);
    function.signature.params.push(AbiParam::new(I64));
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let [entry, body, exit] = [(); 3].map(|()| builder.create_block());

    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let arguments = builder.block_params(entry)[0];
    let mut field =
        |offset: usize| builder.ins().load(I64, MemFlagsData::trusted(), arguments, offset as i32);
    let [count, x, weights, out] = [
        offset_of!(Arguments, count),
        offset_of!(Arguments, x),
        offset_of!(Arguments, weights),
        offset_of!(Arguments, out),
    ]
    .map(&mut field);
    let widths = program.widths;
    let cursors = [
        (offset_of!(Arguments, variables), 4 * widths.variables),
        (offset_of!(Arguments, data), 8 * widths.data),
        (offset_of!(Arguments, rows), 4 * widths.rows),
        (offset_of!(Arguments, slots), 4 * widths.slots),
        (offset_of!(Arguments, cache), 8),
    ];
    let starts = cursors.map(|(offset, _)| field(offset));
    let column_bytes = builder.ins().ishl_imm_u(count, 3);
    let cache_end = builder.ins().iadd(starts[4], column_bytes);
    builder.ins().jump(body, &starts.map(Into::into));

    let current = cursors.map(|_| builder.append_block_param(body, I64));
    builder.switch_to_block(body);
    let [variables, data, rows, slots, cache] = current;
    let mut emitter = Emitter {
        builder,
        program,
        values: FxHashMap::default(),
        x,
        weights,
        out,
        variables,
        data,
        rows,
        slots,
        cache,
        column_bytes,
    };
    program.stores.iter().for_each(|(node, store)| emitter.store(*node, *store));
    let mut builder = emitter.builder;
    let next: Vec<Value> = current
        .iter()
        .zip(cursors)
        .map(|(cursor, (_, step))| builder.ins().iadd_imm_u(*cursor, step as i64))
        .collect();
    let more = builder.ins().icmp(IntCC::UnsignedLessThan, next[4], cache_end);
    let next: Vec<ir::BlockArg> = next.into_iter().map(Into::into).collect();
    builder.ins().brif(more, body, &next, exit, &[]);

    builder.switch_to_block(exit);
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(target);
}

struct Emitter<'a> {
    builder: FunctionBuilder<'a>,
    program: &'a Program<'a>,
    values: FxHashMap<NodeId, Value>,
    x: Value,
    weights: Value,
    out: Value,
    variables: Value,
    data: Value,
    rows: Value,
    slots: Value,
    cache: Value,
    column_bytes: Value,
}

impl Emitter<'_> {
    /// Each store computes only what is still missing, which keeps few values live.
    fn store(&mut self, root: NodeId, store: Store) {
        let program = self.program;
        for id in program
            .dag
            .walk(&[root], |id| self.values.contains_key(&id) || program.cached.contains_key(&id))
        {
            if !self.values.contains_key(&id) {
                let value = match program.cached.get(&id) {
                    Some(column) => {
                        let address = self.cache_address(*column);
                        self.load(address, 0)
                    }
                    None => self.compute(program.dag.node(id)),
                };
                self.values.insert(id, value);
            }
        }
        let mut value = self.values[&root];
        let address = match store {
            Store::Cache(column) => self.cache_address(column),
            Store::Row(column) => self.indexed(self.out, self.rows, column),
            Store::Slot(column) => self.indexed(self.out, self.slots, column),
        };
        if !matches!(store, Store::Cache(_)) {
            let so_far = self.load(address, 0);
            // A negation takes three instructions, and most derivatives of a balance end in one.
            value = match program.dag.node(root) {
                Node::Unary(Unary::Neg, inner) => {
                    self.builder.ins().fsub(so_far, self.values[&inner])
                }
                _ => self.builder.ins().fadd(value, so_far),
            };
        }
        self.builder.ins().store(MemFlagsData::trusted(), value, address, 0);
    }

    fn load(&mut self, address: Value, column: usize) -> Value {
        self.builder.ins().load(F64, MemFlagsData::trusted(), address, 8 * column as i32)
    }

    fn cache_address(&mut self, column: usize) -> Value {
        let offset = self.builder.ins().imul_imm_u(self.column_bytes, column as i64);
        self.builder.ins().iadd(self.cache, offset)
    }

    /// The address of `base[table[column]]`.
    fn indexed(&mut self, base: Value, table: Value, column: usize) -> Value {
        let index = self.builder.ins().uload32(MemFlagsData::trusted(), table, 4 * column as i32);
        let offset = self.builder.ins().ishl_imm_u(index, 3);
        self.builder.ins().iadd(base, offset)
    }

    fn compute(&mut self, node: Node) -> Value {
        match node {
            Node::Const(bits) => self.constant(f64::from_bits(bits)),
            Node::Group(_) => self.constant(f64::NAN),
            Node::Data(column) => self.load(self.data, column as usize),
            Node::Var(column) => {
                let address = self.indexed(self.x, self.variables, column as usize);
                self.load(address, 0)
            }
            Node::Weight(column) => {
                let address = self.indexed(self.weights, self.rows, column as usize);
                self.load(address, 0)
            }
            Node::Unary(op, a) => self.unary(op, self.values[&a]),
            Node::Binary(op, a, b) => self.binary(op, self.values[&a], self.values[&b]),
            Node::Select(condition, a, b) => match self.program.dag.node(condition) {
                Node::Binary(op, x, y) if let Some(relation) = relation(op) => {
                    let holds = self.builder.ins().fcmp(relation, self.values[&x], self.values[&y]);
                    self.builder.ins().select(holds, self.values[&a], self.values[&b])
                }
                _ => self.unless_zero(self.values[&condition], self.values[&a], self.values[&b]),
            },
        }
    }

    fn constant(&mut self, value: f64) -> Value {
        self.builder.ins().f64const(value)
    }

    fn unless_zero(&mut self, test: Value, value: Value, at_zero: Value) -> Value {
        let zero = self.constant(0.0);
        let nonzero = self.builder.ins().fcmp(FloatCC::NotEqual, test, zero);
        self.builder.ins().select(nonzero, value, at_zero)
    }

    fn unary(&mut self, op: Unary, x: Value) -> Value {
        match op {
            Unary::Neg => self.builder.ins().fneg(x),
            Unary::Abs => self.builder.ins().fabs(x),
            Unary::Sqrt => self.builder.ins().sqrt(x),
            _ => self.call(call_unary as *const () as usize, op as i64, &[x]),
        }
    }

    fn binary(&mut self, op: Binary, x: Value, y: Value) -> Value {
        if let Some(relation) = relation(op) {
            let (one, zero) = (self.constant(1.0), self.constant(0.0));
            let holds = self.builder.ins().fcmp(relation, x, y);
            return self.builder.ins().select(holds, one, zero);
        }
        match op {
            Binary::Add => self.builder.ins().fadd(x, y),
            Binary::Sub => self.builder.ins().fsub(x, y),
            Binary::Mul => self.builder.ins().fmul(x, y),
            Binary::Div => self.builder.ins().fdiv(x, y),
            Binary::Min => self.builder.ins().fmin(x, y),
            Binary::Max => self.builder.ins().fmax(x, y),
            Binary::Scale => {
                let (product, zero) = (self.builder.ins().fmul(x, y), self.constant(0.0));
                let product = self.unless_zero(x, product, zero);
                self.unless_zero(y, product, zero)
            }
            _ => {
                self.call(call_binary as *const () as usize, i64::from(op == Binary::Pow), &[x, y])
            }
        }
    }

    fn call(&mut self, address: usize, selector: i64, operands: &[Value]) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params.push(AbiParam::new(I32));
        signature.params.extend(operands.iter().map(|_| AbiParam::new(F64)));
        signature.returns.push(AbiParam::new(F64));
        let signature = self.builder.import_signature(signature);
        let callee = self.builder.ins().iconst(I64, address as i64);
        let selector = self.builder.ins().iconst(I32, selector);
        let call =
            self.builder.ins().call_indirect(signature, callee, &[&[selector], operands].concat());
        self.builder.inst_results(call)[0]
    }
}
