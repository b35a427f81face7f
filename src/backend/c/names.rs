//! Gives everything a C name: the source's own where C allows, and never one twice.
//!
//! Names are given out in the order of their importance, since a later one gives way to an earlier:
//! what C and the interface need, the user's types, the ports, the named signals, and last the
//! temporaries and the parts. A signal `double` is `double_`, and a second `x` is `x_2`.

use std::sync::LazyLock;

use epsig_clock_calculus::Reading;
use epsig_lang::kernel::Binary;
use epsig_lang::{EnumId, IdVec, Scalar, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::input::Input;
use crate::step::{Fault, FaultId, PortVars, RoutineId, Segment, Stmt, Storage, VarId, walk};

/// Keywords of C and C++, and the macros without operands that standard headers define.
const RESERVED: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept \
    const const_cast consteval constexpr constinit continue co_await co_return co_yield decltype default delete do double \
    dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable namespace new \
    noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires restrict \
    return short signed sizeof static static_assert static_cast struct switch template this thread_local throw true try \
    typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile while xor xor_eq \
    NULL NAN INFINITY HUGE HUGE_VAL HUGE_VALF HUGE_VALL MAXFLOAT SNAN MATH_ERRNO MATH_ERREXCEPT math_errhandling signgam \
    EOF BUFSIZ stdin stdout stderr errno EDOM ERANGE EILSEQ EXIT_SUCCESS EXIT_FAILURE RAND_MAX MB_CUR_MAX CHAR_BIT \
    FILENAME_MAX FOPEN_MAX TMP_MAX L_tmpnam SIZE_MAX SIZE_WIDTH LONG_MAX LONG_MIN CHAR_MAX CHAR_MIN \
    LITTLE_ENDIAN BIG_ENDIAN BYTE_ORDER unix linux i386";

/// The families of such macros.
const RESERVED_PREFIXES: [&str; 12] = [
    "FP_",
    "M_PI",
    "M_SQRT",
    "M_LN",
    "M_LOG",
    "SEEK_",
    "PTRDIFF_",
    "SIG_ATOMIC_",
    "WCHAR_",
    "WINT_",
    "DBL_",
    "FLT_",
];

/// Arrays of more bytes than this, in all, are not put on the stack.
const LARGEST_STACK: u32 = 1 << 16;

pub fn is_reserved(name: &str) -> bool {
    static WORDS: LazyLock<FxHashSet<&str>> =
        LazyLock::new(|| RESERVED.split_whitespace().collect());
    let is_limit = ["INT", "UINT"].iter().any(|ty| name.starts_with(ty))
        && ["_MIN", "_MAX", "_WIDTH"].iter().any(|end| name.ends_with(end));
    let is_family =
        RESERVED_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) && !name.ends_with('_');
    WORDS.contains(name)
        || is_limit
        || is_family
        || matches!(name, "M_E" | "M_1_PI" | "M_2_PI" | "M_2_SQRTPI")
}

/// The names in one C scope.
#[derive(Clone, Default)]
pub struct Scope(FxHashMap<String, u32>);

impl Scope {
    /// `wanted` if it can be had, else something close.
    pub fn take(&mut self, wanted: &str) -> String {
        let mut base: String = wanted
            .chars()
            .filter(|&letter| letter != ']')
            .map(|letter| if letter.is_ascii_alphanumeric() { letter } else { '_' })
            .collect();
        if !base.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
            base.insert(0, 's');
        }
        if is_reserved(&base) {
            base.push('_');
        }
        let mut name = base.clone();
        while self.0.contains_key(&name) {
            let count = self.0.entry(base.clone()).or_insert(1);
            *count += 1;
            name = format!("{base}_{count}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

/// The index of the loop that copies an array element by element. No variable has this number.
pub const COPY_INDEX: VarId = VarId(u32::MAX);

/// Where a variable lives in C.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Local,
    /// In the structure that the routines of a large step share.
    Work,
    State,
    /// In the state, though nothing in it lasts from one step to the next.
    Scratch,
    Constant,
    Input,
    Output,
}

pub struct Named {
    pub home: Home,
    pub name: String,
    /// For a port, the way down to its scalars.
    pub path: Vec<Segment>,
}

pub struct Names {
    pub prefix: String,
    /// The prefix of the types that the user declared.
    pub types: String,
    pub vars: FxHashMap<VarId, Named>,
    /// The names of the input ports, then of the output ports.
    pub ports: [Vec<String>; 2],
    pub enums: IdVec<EnumId, (String, Vec<String>)>,
    /// Each after those that it holds.
    pub records: Vec<(Type, String)>,
    pub statuses: IdVec<FaultId, String>,
    /// The status for each demanded input that is not offered.
    pub needs: Vec<(usize, String)>,
    /// The routines that are parts, their parameter and its type. These give way to all other names.
    pub parts: IdVec<RoutineId, String>,
    pub frame: String,
    pub frame_type: String,
    pub globals: Scope,
}

/// The statuses that every program has, with their meanings.
pub const STATUSES: [(&str, &str); 7] = [
    ("OK", "the instant is done"),
    ("CLOCK_ERROR", "the inputs that are present break the clocks of the program"),
    ("DIVISION_BY_ZERO", "an integer was divided by zero"),
    ("INDEX_OUT_OF_BOUNDS", "an index is outside its array"),
    ("OUT_OF_RANGE", "a value is outside its declared range"),
    ("RELATION_BROKEN", "a relation of the program is false"),
    ("ASSERTION_BROKEN", "an assertion about the environment is false"),
];

pub fn field_names(fields: &[epsig_lang::Field]) -> Vec<String> {
    let mut scope = Scope::default();
    fields.iter().enumerate().map(|(k, field)| scope.take(&field.label(k))).collect()
}

impl Names {
    pub fn new(input: Input, beside: Option<&str>) -> Names {
        let Input { kernel, program, .. } = input;
        let types = beside.map_or_else(|| Scope::default().take(&kernel.name), str::to_owned);
        let prefix = if beside.is_some() { format!("{types}_flows") } else { types.clone() };
        let mut globals = Scope::default();
        let own = ["H", "inputs", "outputs", "state", "status", "reset", "step", "work", "flows"]
            .into_iter()
            .chain(STATUSES.map(|status| status.0))
            .chain("PART STATES GUARDS clear react flow watch show is_pending next_time observe derivatives guards".split(' '));
        own.for_each(|name| _ = globals.take(&format!("{types}_{name}")));
        let library = epsig_lang::kernel::Math::ALL.iter().map(|function| function.name());
        let library =
            library.chain([Binary::Atan2, Binary::Hypot, Binary::Fmod].map(Binary::symbol));
        let fixed = "in out state work status i_ pow fabs memcpy memset int16_t int32_t int64_t uint8_t uint32_t uint64_t size_t float_t double_t";
        library
            .chain(fixed.split(' '))
            .chain(kernel.externals.values().map(|model| &*model.name))
            .for_each(|name| _ = globals.take(name));
        super::helpers::names()
            .filter(|name| kernel.externals.values().all(|model| model.name != *name))
            .for_each(|name| _ = globals.take(&name));

        let enums = kernel.enums.values().map(|each| {
            let name = globals.take(&format!("{types}_{}", each.name));
            let values =
                each.values.iter().map(|value| globals.take(&format!("{name}_{value}"))).collect();
            (name, values)
        });
        let enums = enums.collect();
        let mut names = Names {
            prefix,
            types,
            vars: FxHashMap::default(),
            ports: [vec![], vec![]],
            enums,
            records: vec![],
            statuses: IdVec::default(),
            needs: vec![],
            parts: IdVec::default(),
            frame: String::new(),
            frame_type: String::new(),
            globals,
        };
        program
            .inputs
            .iter()
            .chain(&program.outputs)
            .for_each(|port| names.name_records(&port.ty, &port.name));
        names.name_statuses(input);
        let (mut inputs, mut outputs) = (Scope::default(), Scope::default());
        names.ports = [
            names.name_ports(&program.inputs, Home::Input, &mut inputs),
            names.name_ports(&program.outputs, Home::Output, &mut outputs),
        ];
        for (port, name) in program.inputs.iter().zip(&names.ports[0]) {
            let named = |var| {
                (
                    var,
                    Named {
                        home: Home::Output,
                        name: outputs.take(&format!("{}_consumed", name.trim_end_matches('_'))),
                        path: vec![],
                    },
                )
            };
            names.vars.extend(port.consumed.map(named));
        }
        names.name_variables(input);
        names
            .vars
            .insert(COPY_INDEX, Named { home: Home::Local, name: "i_".to_owned(), path: vec![] });
        let (prefix, globals) = (&names.prefix, &mut names.globals);
        names.parts = program
            .routines
            .ids()
            .map(|id| globals.take(&format!("{prefix}_part_{}", id.0)))
            .collect();
        names.frame_type = globals.take(&format!("{prefix}_frame"));
        names.frame = globals.take("frame");
        names
    }

    fn name_records(&mut self, ty: &Type, hint: &str) {
        let ty = ty.element();
        if let (Type::Record(fields), false) =
            (ty, self.records.iter().any(|(known, _)| known == ty))
        {
            fields.iter().enumerate().for_each(|(k, field)| {
                self.name_records(&field.ty, &format!("{hint}_{}", field.label(k)))
            });
            self.records
                .push((ty.clone(), self.globals.take(&format!("{}_{hint}_type", self.types))));
        }
    }

    fn name_statuses(&mut self, input: Input) {
        let prefix = &self.prefix;
        let demanded = input
            .program
            .inputs
            .iter()
            .enumerate()
            .filter(|(k, _)| input.solved.inputs[*k] == Reading::Demanded);
        self.needs = demanded
            .map(|(k, port)| (k, self.globals.take(&format!("{prefix}_NEEDS_{}", port.name))))
            .collect();
        let status = |fault: &Fault| {
            let fixed = match fault {
                Fault::Needs(port) => {
                    return self.needs[self.needs.partition_point(|(k, _)| k < port)].1.clone();
                }
                Fault::None => 0,
                Fault::Limit(_) | Fault::Impossible => 1,
                Fault::DivisionByZero(_) => 2,
                Fault::IndexOutOfBounds(_) => 3,
                Fault::OutOfRange(_) => 4,
                Fault::Relation(_) => 5,
                Fault::Assertion(_) => 6,
            };
            format!("{prefix}_{}", STATUSES[fixed].0)
        };
        self.statuses = input.program.faults.values().map(status).collect();
    }

    /// The user's names are given out before the flags that are made from them.
    fn name_ports(&mut self, ports: &[PortVars], home: Home, scope: &mut Scope) -> Vec<String> {
        let names: Vec<String> = ports
            .iter()
            .map(|port| if port.leaves.is_empty() { String::new() } else { scope.take(&port.name) })
            .collect();
        for (port, name) in ports.iter().zip(&names) {
            self.vars.insert(
                port.present,
                Named { home, name: scope.take(&format!("{}_present", port.name)), path: vec![] },
            );
            for leaf in &port.leaves {
                let mut ty = &port.ty;
                let mut translate = |segment: &Segment| match (segment, ty) {
                    (Segment::Field(label), Type::Record(fields)) => {
                        let k =
                            (0..fields.len()).find(|&k| fields[k].label(k) == *label).unwrap_or(0);
                        ty = &fields[k].ty;
                        Segment::Field(field_names(fields).swap_remove(k))
                    }
                    (_, whole) => {
                        ty = if let Type::Array(_, element) = whole { element } else { whole };
                        segment.clone()
                    }
                };
                self.vars.insert(
                    leaf.var,
                    Named {
                        home,
                        name: name.clone(),
                        path: leaf.path.iter().map(&mut translate).collect(),
                    },
                );
            }
        }
        ports
            .iter()
            .zip(names)
            .map(|(port, name)| if name.is_empty() { port.name.to_string() } else { name })
            .collect()
    }

    fn name_variables(&mut self, input: Input) {
        let program = input.program;
        let shared = input
            .hosted
            .map(|own| [own.values, own.slopes, own.indicators, own.is_pending, own.next_time]);
        let mut used = Vec::from_iter(shared.into_iter().flatten());
        // A copy that has no name of its own goes by that of its original.
        let mut originals = FxHashMap::default();
        for routine in program.routines.values() {
            walk(&routine.body, &mut |stmt| {
                stmt.vars(&mut |var, _| used.push(var));
                if let Stmt::Assign(to, value) = stmt {
                    let name = value.scalar().and_then(|var| program.vars[var].name.as_deref());
                    originals.entry(to.var).and_modify(|name| *name = None).or_insert(name);
                }
            });
        }
        used.sort_unstable_by_key(|&var| (program.vars[var].name.is_none(), var));
        used.dedup();
        let (mut state, mut stack) = (Scope::default(), 0);
        state.take("scratch");
        for id in used {
            let var = &program.vars[id];
            stack += if var.dims.is_empty()
                || !matches!(var.storage, Storage::Local | Storage::Shared)
            {
                0
            } else {
                8 * var.len()
            };
            let home = match var.storage {
                Storage::Input | Storage::Output => continue,
                Storage::State => Home::State,
                Storage::Constant => Home::Constant,
                _ if stack > LARGEST_STACK && !var.dims.is_empty() => Home::Scratch,
                Storage::Shared => Home::Work,
                Storage::Local => Home::Local,
            };
            let original = originals.get(&id).copied().flatten().filter(|_| var.dims.is_empty());
            let wanted = match (var.name.as_deref().or(original), home) {
                (Some(name), _) => {
                    name.strip_prefix('^').map_or(name.to_owned(), |name| format!("{name}_present"))
                }
                (None, Home::State) => "memory".to_owned(),
                (None, Home::Constant) => "table".to_owned(),
                _ if !var.dims.is_empty() => "array".to_owned(),
                _ if var.holds_fault => "fault".to_owned(),
                _ => if var.ty == Scalar::Boolean { "test" } else { "value" }.to_owned(),
            };
            let name = match home {
                Home::State => state.take(&wanted),
                Home::Constant => self.globals.take(&format!("{}_{wanted}", self.prefix)),
                _ => self.globals.take(&wanted),
            };
            self.vars.insert(id, Named { home, name, path: vec![] });
        }
    }

    pub fn scalar(&self, ty: Scalar) -> &str {
        match ty {
            Scalar::Event | Scalar::Boolean => "bool",
            Scalar::Short => "int16_t",
            Scalar::Integer => "int32_t",
            Scalar::Long => "int64_t",
            Scalar::Real => "double",
            Scalar::Char => "uint8_t",
            Scalar::String => "int32_t",
            Scalar::Enum(id) => &self.enums[id].0,
        }
    }

    /// `T name[2][3]`, for a declared type.
    pub fn declaration(&self, ty: &Type, name: &str) -> String {
        match ty {
            Type::Array(len, element) => self.declaration(element, &format!("{name}[{len}]")),
            Type::Record(_) => format!(
                "{} {name}",
                self.records.iter().find(|(known, _)| known == ty).map_or("", |(_, name)| name)
            ),
            _ if ty.scalar() == Some(Scalar::String) => format!("const char *{name}"),
            _ => format!("{} {name}", self.scalar(ty.scalar().unwrap_or(Scalar::Boolean))),
        }
    }

    /// The variables of one home, in the order in which they were made.
    pub fn living_in(&self, home: Home) -> Vec<VarId> {
        let mut vars: Vec<VarId> =
            self.vars.iter().filter(|(_, named)| named.home == home).map(|(var, _)| *var).collect();
        vars.sort_unstable();
        vars
    }
}
