//! Expressions in C, with the brackets that compilers and readers want and no others.

use epsig_lang::Scalar;
use epsig_lang::kernel::{Binary, Comparison, Unary};

use super::helpers::{self, Helpers};
use super::names::Home;
use super::unit::Unit;
use crate::step::{Expr, Place, Segment, VarId};

/// How tightly an expression holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Primary,
}

type Text = (String, Binding);

fn at_least((text, binding): Text, needed: Binding) -> String {
    if binding < needed { format!("({text})") } else { text }
}

/// Whether C computes an `integer` as an `int`, which may have only 16 bits. Variables, casts and
/// calls are `int32_t`, and so is arithmetic with one of them.
fn is_plain_int(expr: &Expr) -> bool {
    match expr {
        Expr::Const(..) => true,
        Expr::Select(parts) => parts[1..].iter().all(is_plain_int),
        Expr::Binary(Binary::Divide, _, parts) => parts.iter().all(is_plain_int),
        _ => false,
    }
}

/// How a function gets at the structures that hold its variables.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// `state->x`
    Parameters,
    /// `frame->state->x`
    Frame,
}

/// Writes the expressions of one function.
pub struct Expressions<'a> {
    pub unit: &'a Unit<'a>,
    pub reach: Reach,
    /// Those that it has called.
    pub helpers: &'a mut Helpers,
}

impl Expressions<'_> {
    pub fn expr(&mut self, expr: &Expr) -> String {
        self.text(expr).0
    }

    /// The whole variable.
    pub fn variable(&self, var: VarId) -> String {
        let named = &self.unit.names.vars[&var];
        let owner = match named.home {
            Home::Local | Home::Constant => return named.name.clone(),
            Home::Work => "work->",
            Home::State => "state->",
            Home::Scratch => "state->scratch.",
            Home::Input => "in->",
            Home::Output => "out->",
        };
        match self.reach {
            Reach::Frame => format!("{}->{owner}{}", self.unit.names.frame, named.name),
            Reach::Parameters => format!("{owner}{}", named.name),
        }
    }

    pub fn place(&mut self, place: &Place) -> String {
        let mut text = self.variable(place.var);
        let (path, index) = (self.unit.names.vars[&place.var].path.clone(), place.index.as_deref());
        if path.is_empty() {
            return index.map_or(text.clone(), |index| format!("{text}[{}]", self.expr(index)));
        }
        let whole = self.unit.input.program.vars[place.var].len();
        let mut stride = whole;
        for segment in path {
            match (segment, index) {
                (Segment::Element(len), Some(index)) => {
                    let is_outermost = stride == whole;
                    stride /= len.max(1);
                    let row = Expr::exact(Binary::Divide, index.clone(), Expr::integer(stride));
                    let row = if is_outermost && len > 1 {
                        row
                    } else {
                        Expr::exact(Binary::Modulo, row, Expr::integer(len))
                    };
                    text += &format!("[{}]", self.expr(&row));
                }
                (Segment::Field(name), _) => text += &format!(".{name}"),
                (Segment::Element(_), None) => {}
            }
        }
        text
    }

    fn call(&mut self, function: &str, operands: &[Expr]) -> Text {
        let operands: Vec<String> = operands.iter().map(|operand| self.expr(operand)).collect();
        (format!("{function}({})", operands.join(", ")), Binding::Primary)
    }

    fn helper(&mut self, operation: &str, ty: Scalar, operands: &[Expr]) -> Text {
        let helper = helpers::find(operation, ty);
        self.helpers.insert(helper);
        self.call(&helpers::name(helper), operands)
    }

    fn prefix(&mut self, operator: &str, x: &Expr) -> Text {
        let (text, binding) = self.text(x);
        let needed = if text.starts_with('-') { Binding::Primary } else { Binding::Prefix };
        (format!("{operator}{}", at_least((text, binding), needed)), Binding::Prefix)
    }

    fn infix(&mut self, operator: &str, binding: Binding, a: &Expr, b: &Expr) -> Text {
        let (left, right) = match binding {
            Binding::Sum => (Binding::Sum, Binding::Product),
            Binding::Product => (Binding::Product, Binding::Prefix),
            // Compilers warn of `!a == b`.
            Binding::Comparison if a.ty() == Scalar::Boolean => {
                (Binding::Primary, Binding::Primary)
            }
            Binding::Comparison => (Binding::Sum, Binding::Sum),
            _ => (Binding::Comparison, Binding::Comparison),
        };
        let logical = matches!(binding, Binding::And | Binding::Or);
        let mut side = |x, needed| match self.text(x) {
            (text, own) if logical && own == binding => text,
            text => at_least(text, needed),
        };
        (format!("{} {operator} {}", side(a, left), side(b, right)), binding)
    }

    fn text(&mut self, expr: &Expr) -> Text {
        match expr {
            Expr::Const(ty, bits) => {
                let text = self.unit.literal(*ty, *bits);
                let binding =
                    if text.starts_with(['-', '(']) { Binding::Prefix } else { Binding::Primary };
                (text, binding)
            }
            Expr::Fault(id) => (self.unit.names.statuses[*id].clone(), Binding::Primary),
            Expr::Load(place) => (self.place(place), Binding::Primary),
            Expr::Unary(op, ty, x) => match (op, ty) {
                (Unary::Not, _) => self.prefix("!", x),
                (Unary::Negate, Scalar::Real) => self.prefix("-", x),
                (Unary::Negate, _) => self.helper("neg", *ty, expr.operands()),
                (Unary::Abs, Scalar::Real) => self.call("fabs", expr.operands()),
                (Unary::Abs, _) => self.helper("abs", *ty, expr.operands()),
                (Unary::Math(function), _) => self.call(function.name(), expr.operands()),
                (Unary::Cast(to), Scalar::Real) => self.helper("saturate", *to, expr.operands()),
                (Unary::Cast(to), _) => {
                    self.prefix(&format!("({})", self.unit.names.scalar(*to)), x)
                }
            },
            Expr::Binary(op, ty, parts) => self.binary(*op, *ty, parts),
            Expr::Exact(op, parts) if parts.iter().all(is_plain_int) => {
                let [a, b] = (**parts).clone();
                let wide = Expr::Unary(Unary::Cast(Scalar::Integer), Scalar::Short, Box::new(a));
                self.arithmetic(*op, &[wide, b])
            }
            Expr::Exact(op, parts) => self.arithmetic(*op, parts),
            Expr::Select(parts) => match &**parts {
                [condition, a, Expr::FALSE] => self.infix("&&", Binding::And, condition, a),
                [condition, Expr::TRUE, b] => self.infix("||", Binding::Or, condition, b),
                [condition, Expr::FALSE, b] => {
                    self.infix("&&", Binding::And, &!condition.clone(), b)
                }
                [condition, a, Expr::TRUE] => self.infix("||", Binding::Or, &!condition.clone(), a),
                [condition, a, b] => {
                    let [condition, a] =
                        [condition, a].map(|x| at_least(self.text(x), Binding::Or));
                    let text = format!("{condition} ? {a} : {}", self.expr(b));
                    // The result has been widened to `int`.
                    match expr.ty() {
                        ty @ (Scalar::Short | Scalar::Char) => {
                            (format!("({})({text})", self.unit.names.scalar(ty)), Binding::Prefix)
                        }
                        _ => (text, Binding::Choice),
                    }
                }
            },
        }
    }

    fn arithmetic(&mut self, op: Binary, [a, b]: &[Expr; 2]) -> Text {
        match op {
            Binary::Add | Binary::Subtract => self.infix(op.symbol(), Binding::Sum, a, b),
            Binary::Modulo => self.infix("%", Binding::Product, a, b),
            _ => self.infix(op.symbol(), Binding::Product, a, b),
        }
    }

    fn binary(&mut self, op: Binary, ty: Scalar, parts: &[Expr; 2]) -> Text {
        let [a, b] = parts;
        let divisor = b.bits().map(|bits| bits as i64).filter(|&divisor| divisor > 0);
        let operation = match (op, ty) {
            (Binary::And, _) => return self.infix("&&", Binding::And, a, b),
            (Binary::Or, _) => return self.infix("||", Binding::Or, a, b),
            (Binary::Compare(Comparison::Equal), _) => {
                return self.infix("==", Binding::Comparison, a, b);
            }
            (Binary::Compare(Comparison::NotEqual) | Binary::Xor, _) => {
                return self.infix("!=", Binding::Comparison, a, b);
            }
            (Binary::Compare(how), _) => {
                return self.infix(how.symbol(), Binding::Comparison, a, b);
            }
            (Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide, Scalar::Real) => {
                return self.arithmetic(op, parts);
            }
            (Binary::Divide, Scalar::Integer | Scalar::Long) if divisor.is_some() => {
                return self.arithmetic(op, parts);
            }
            (Binary::Power, Scalar::Real) => return self.call("pow", parts),
            (Binary::Atan2 | Binary::Hypot | Binary::Fmod, _) => {
                return self.call(op.symbol(), parts);
            }
            (Binary::Modulo, Scalar::Real) => "modulo",
            (Binary::Modulo, _) => match divisor.filter(|divisor| divisor.count_ones() == 1) {
                Some(divisor) => {
                    return self.helper(
                        "low_bits",
                        ty,
                        &[a.clone(), Expr::Const(ty, divisor as u64 - 1)],
                    );
                }
                None if divisor.is_some() => "wrap",
                None => "mod",
            },
            (Binary::Add, _) => "add",
            (Binary::Subtract, _) => "sub",
            (Binary::Multiply, _) => "mul",
            (Binary::Divide, _) => "div",
            (Binary::Power, _) => "pow",
            (Binary::Min | Binary::Max, _) => op.symbol(),
        };
        self.helper(operation, ty, parts)
    }
}
