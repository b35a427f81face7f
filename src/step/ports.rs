//! The variables through which a step reads its inputs and writes its outputs.

use std::sync::Arc;

use epsig_clock_calculus::Reading;
use epsig_lang::kernel::{Layout, Port, SignalId};
use epsig_lang::{Scalar, Type};

use super::builder::Builder;
use super::{Program, Storage, VarId};

#[derive(Clone, Debug)]
pub struct PortVars {
    pub name: Arc<str>,
    pub ty: Type,
    pub present: VarId,
    /// For a demanded input, whether the step took it.
    pub consumed: Option<VarId>,
    /// One array for each field, as in the kernel. An event has none.
    pub leaves: Vec<Leaf>,
    /// Each of the port's signals, with its leaf and its offset there.
    pub signals: Vec<(SignalId, usize, u32)>,
    /// A signal with the port's clock.
    pub clock: SignalId,
}

#[derive(Clone, Debug)]
pub struct Leaf {
    pub var: VarId,
    pub path: Vec<Segment>,
}

/// One step from a value of a declared type down to its scalars.
#[derive(Clone, Debug)]
pub enum Segment {
    Field(String),
    Element(u32),
}

impl Builder<'_> {
    pub(super) fn declare_ports(&mut self, shown: &[&Port]) {
        for (k, port) in self.kernel.inputs.iter().enumerate() {
            let mut vars = self.program.declare_port(port, Storage::Input);
            if self.solved.inputs[k] == Reading::Demanded {
                vars.consumed =
                    Some(self.program.declare(None, Scalar::Boolean, &[], Storage::Output));
            }
            self.input_of
                .extend(vars.signals.iter().enumerate().map(|(j, (id, ..))| (*id, (k, j))));
            self.program.inputs.push(vars);
        }
        self.program.outputs =
            shown.iter().map(|port| self.program.declare_port(port, Storage::Output)).collect();
    }
}

impl Program {
    fn declare_port(&mut self, port: &Port, storage: Storage) -> PortVars {
        let present = self.declare(None, Scalar::Boolean, &[], storage);
        let (mut leaves, mut signals) = (vec![], vec![]);
        if port.ty != Type::EVENT {
            self.declare_leaves(port, &port.ty, &mut vec![], storage, &mut leaves);
        }
        locate(&port.ty, &port.layout, 0, 0, &mut signals);
        let (name, ty) = (port.name.clone(), port.ty.clone());
        PortVars { name, ty, present, consumed: None, leaves, signals, clock: port.layout.first() }
    }

    fn declare_leaves(
        &mut self,
        port: &Port,
        ty: &Type,
        path: &mut Vec<Segment>,
        storage: Storage,
        leaves: &mut Vec<Leaf>,
    ) {
        let mut descend = |segment, ty| {
            path.push(segment);
            self.declare_leaves(port, ty, path, storage, leaves);
            path.pop();
        };
        match ty {
            Type::Array(len, element) => descend(Segment::Element(*len), element),
            Type::Record(fields) => {
                fields
                    .iter()
                    .enumerate()
                    .for_each(|(k, field)| descend(Segment::Field(field.label(k)), &field.ty));
            }
            _ => {
                let lengths = path.iter().filter_map(|step| {
                    if let Segment::Element(len) = step { Some(*len) } else { None }
                });
                let dims: Vec<u32> = lengths.collect();
                let var = self.declare(
                    Some(port.name.clone()),
                    ty.scalar().unwrap_or(Scalar::Boolean),
                    &dims,
                    storage,
                );
                self.vars[var].range =
                    if let Type::Range(_, low, high) = *ty { Some((low, high)) } else { None };
                leaves.push(Leaf { var, path: path.clone() });
            }
        }
    }
}

fn count_leaves(ty: &Type) -> usize {
    match ty.element() {
        Type::Record(fields) => fields.iter().map(|field| count_leaves(&field.ty)).sum(),
        _ => 1,
    }
}

fn locate(
    ty: &Type,
    layout: &Layout,
    mut leaf: usize,
    offset: u32,
    found: &mut Vec<(SignalId, usize, u32)>,
) {
    match (ty, layout) {
        (Type::Array(len, element), Layout::Elements(parts)) => {
            (0..*len)
                .zip(parts)
                .for_each(|(i, part)| locate(element, part, leaf, offset * len + i, found));
        }
        (Type::Array(len, element), _) => locate(element, layout, leaf, offset * len, found),
        (Type::Record(fields), Layout::Fields(parts)) => {
            for (field, part) in fields.iter().zip(parts) {
                locate(&field.ty, part, leaf, offset, found);
                leaf += count_leaves(&field.ty);
            }
        }
        _ => found.push((layout.first(), leaf, offset)),
    }
}

impl PortVars {
    /// The port's scalars in the order of a trace's columns: each one's name, type and word in the
    /// row. The word of an event is its presence.
    pub fn cells(&self, program: &Program) -> Vec<(String, Scalar, usize)> {
        fn walk(
            ty: &Type,
            name: String,
            mut leaf: usize,
            offset: usize,
            found: &mut dyn FnMut(String, usize, usize),
        ) {
            match ty {
                Type::Array(len, element) => {
                    let len = *len as usize;
                    (0..len).for_each(|i| {
                        walk(element, format!("{name}[{i}]"), leaf, offset * len + i, found)
                    });
                }
                Type::Record(fields) => {
                    for (k, field) in fields.iter().enumerate() {
                        walk(&field.ty, format!("{name}.{}", field.label(k)), leaf, offset, found);
                        leaf += count_leaves(&field.ty);
                    }
                }
                _ => found(name, leaf, offset),
            }
        }
        let mut cells = vec![];
        walk(&self.ty, self.name.to_string(), 0, 0, &mut |name, leaf, offset| {
            cells.push(match self.leaves.get(leaf) {
                Some(leaf) => (name, program.vars[leaf.var].ty, program.slot(leaf.var) + offset),
                None => (name, Scalar::Event, program.slot(self.present)),
            });
        });
        cells
    }
}
