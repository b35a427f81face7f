//! Where each scalar of a port lies in the C structures, for code that handles any program's ports
//! through tables.

use epsig_lang::Scalar;

use super::expressions::{Expressions, Reach};
use super::helpers::Helpers;
use super::input::Input;
use super::unit::Unit;
use crate::step::Area;

/// One scalar of a port, with the expressions of its offsets in the port's structure.
pub struct Cell {
    pub name: String,
    pub ty: Scalar,
    pub present: String,
    pub value: String,
    pub consumed: Option<String>,
    pub is_dense: bool,
    /// The expression of its size, which for an enumeration is the compiler's choice.
    pub size: String,
    pub range: Option<(i64, i64)>,
    /// Its word in the step program's row, and that of its presence.
    pub slots: [usize; 2],
}

impl Cell {
    /// The value of an integer port until it gets one: that of its range which is nearest to zero.
    pub fn start(&self) -> i64 {
        self.range.map_or(0, |(low, high)| 0.clamp(low, high))
    }
}

/// Those of the inputs, or of the outputs.
pub fn cells(unit: &Unit, area: Area) -> Vec<Cell> {
    let Input { program, solved, .. } = unit.input;
    let (ports, structure) = if area == Area::Input {
        (&program.inputs, "inputs")
    } else {
        (&program.outputs, "outputs")
    };
    let prefix = &unit.names.prefix;
    let mut exprs = Expressions { unit, reach: Reach::Parameters, helpers: &mut Helpers::new() };
    let offset = |structure: &str, member: String| {
        format!(
            "offsetof({prefix}_{structure}, {})",
            member.split_once("->").map_or("", |(_, member)| member)
        )
    };
    let mut cells = vec![];
    for port in ports {
        let present = offset(structure, exprs.variable(port.present));
        let consumed = port.consumed.map(|var| offset("outputs", exprs.variable(var)));
        for (name, ty, slot) in port.cells(program) {
            let leaf =
                port.leaves.iter().map(|leaf| leaf.var).rfind(|&var| program.slot(var) <= slot);
            let value = leaf.map_or(present.clone(), |var| {
                let place = program.element(var, (slot - program.slot(var)) as u32);
                offset(structure, exprs.place(&place))
            });
            let is_dense = solved.clocks[solved.clock_of[port.clock]].dense;
            cells.push(Cell {
                name,
                ty,
                present: present.clone(),
                value,
                consumed: consumed.clone(),
                is_dense,
                size: leaf.map_or("0".to_owned(), |_| format!("sizeof({})", unit.names.scalar(ty))),
                range: leaf.and_then(|var| program.vars[var].range),
                slots: [slot, program.slot(port.present)],
            });
        }
    }
    cells
}
