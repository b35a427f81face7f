//! Lays out the ports of a process as variables.
//!
//! An array of records becomes one flat array for each field, called a **leaf**:
//!
//! ```text
//! [2]struct (real x; [3]boolean b;) p      =>      real p[2];  boolean p[6]
//! ```

use epsig_lang::kernel::{Layout, Port, SignalId};
use epsig_lang::{Scalar, Type};

use super::program::{Leaf, PortVars, Program, Segment, Storage};

impl Program {
    pub(in crate::step) fn declare_port(&mut self, port: &Port, storage: Storage) -> PortVars {
        let present = self.declare(None, Scalar::Boolean, &[], storage);
        let mut leaves = vec![];
        if port.ty != Type::EVENT {
            self.declare_leaves(port, &port.ty, &mut vec![], storage, &mut leaves);
        }
        let signals = signals_of(port);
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

/// Each signal of a port, with its leaf and its offset there.
pub fn signals_of(port: &Port) -> Vec<(SignalId, usize, u32)> {
    let mut signals = vec![];
    locate(&port.ty, &port.layout, 0, 0, &mut signals);
    signals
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
