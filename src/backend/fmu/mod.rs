//! Wraps the C of a timed process as an FMI 3.0 Model Exchange FMU.

mod dependencies;
mod description;
mod xml;

use std::io::{self, Cursor, Write};

use epsig_clock_calculus::Reading;
use epsig_lang::kernel::{Kernel, Port};
use epsig_lang::{Code, Diagnostic, Scalar, Type};
use zip::write::{SimpleFileOptions, ZipWriter};

use super::c::{self, Input};
use super::prototypes::is_maths;
use crate::step::Area;
use crate::step::timed::Hosted;

/// The files of an FMU, each with its path in the archive.
pub struct Fmu {
    pub identifier: String,
    pub files: Vec<(String, Vec<u8>)>,
}

/// What the process has that an FMU cannot express.
pub fn refusals(kernel: &Kernel, readings: &[Reading]) -> Vec<Diagnostic> {
    let refuse = |what: String, span, help: &str| {
        Diagnostic::new(Code::Unsupported, format!("an FMU cannot have {what}"))
            .label(span, "declared here")
            .help(help)
    };
    if !kernel.timed {
        return vec![refuse(
            "a discrete process as its model".to_owned(),
            kernel.span,
            "call it from a timed process, on inputs sampled by `period`",
        )];
    }
    let has =
        |port: &&Port, ty| port.layout.signals().iter().any(|&id| kernel.signals[id].ty == ty);
    let events =
        kernel.inputs.iter().zip(readings).filter(|(port, reading)| {
            *port.ty.element() == Type::EVENT && **reading == Reading::Free
        });
    let events = events.map(|(port, _)| {
        refuse(
            format!("the event input `{}`", port.name),
            port.origin.span,
            "take a boolean or a counter, and react when it changes",
        )
        .signals([&*port.name])
    });
    let strings = kernel.outputs.iter().filter(|port| has(port, Scalar::String));
    let strings = strings.map(|port| {
        refuse(format!("the string output `{}`", port.name), port.origin.span, "use an `enum`")
            .signals([&*port.name])
    });
    let externals = kernel.externals.values().filter(|model| !is_maths(model));
    let externals = externals.map(|model| {
        refuse(
            format!("the external model `{}`", model.name),
            model.span,
            "give it a body in SIGNAL",
        )
    });
    events.chain(strings).chain(externals).collect()
}

/// All but the binary.
pub fn sources(input: Input, hosted: &Hosted) -> Fmu {
    let unit = c::Unit::new(input);
    let identifier = unit.names.prefix.clone();
    let [inputs, outputs] = [Area::Input, Area::Output].map(|area| c::cells(&unit, area));
    let mut files = c::files(&unit, None);
    let token = format!(
        "{{epsig-{:016x}}}",
        files
            .iter()
            .flat_map(|file| file.1.bytes())
            .fold(0u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
    );
    let rows = |cells: &[c::Cell]| -> String {
        let row = |cell: &c::Cell| {
            let (kind, values) = match cell.ty {
                Scalar::Enum(id) => ("ENUM".to_owned(), input.kernel.enums[id].values.len()),
                ty => (ty.name(&input.kernel.enums).to_uppercase(), 0),
            };
            format!(
                "    {{AS_{kind}, {values}, {}, {}, {}, {}, {}}}, /* {} */\n",
                cell.start(),
                cell.present,
                cell.value,
                cell.size,
                cell.is_dense,
                cell.name
            )
        };
        cells.iter().map(row).collect::<String>() + "    {AS_EVENT, 0, 0, 0, 0, 0, false}\n"
    };
    let substitutions = [
        ("$INPUT_ROWS", rows(&inputs)),
        ("$OUTPUT_ROWS", rows(&outputs)),
        ("$INPUTS", inputs.len().to_string()),
        ("$OUTPUTS", outputs.len().to_string()),
        ("$UNDEFINES", unit.undefine_macros()),
        ("$TOKEN", token.clone()),
        ("$P", identifier.clone()),
    ];
    let template =
        [include_str!("types.c"), include_str!("model.c"), include_str!("unsupported.c")]
            .join("\n");
    files.push((
        format!("{identifier}_fmu.c"),
        substitutions.iter().fold(template, |text, (mark, value)| text.replace(mark, value)),
    ));
    let interface = description::Interface {
        identifier: &identifier,
        token: &token,
        inputs: &inputs,
        outputs: &outputs,
    };
    let mut all =
        vec![("modelDescription.xml".to_owned(), description::model(input, hosted, &interface))];
    all.extend(
        files.into_iter().map(|(name, text)| (format!("sources/{name}"), text.into_bytes())),
    );
    all.push(("sources/buildDescription.xml".to_owned(), description::build(&identifier)));
    Fmu { identifier, files: all }
}

impl Fmu {
    /// Where the binary for this machine goes.
    pub fn binary_path(&self) -> String {
        use std::env::consts::{ARCH, DLL_EXTENSION, OS};
        format!(
            "binaries/{ARCH}-{}/{}.{DLL_EXTENSION}",
            if OS == "macos" { "darwin" } else { OS },
            self.identifier
        )
    }

    pub fn archive(&self) -> io::Result<Vec<u8>> {
        let mut zip = ZipWriter::new(Cursor::new(vec![]));
        for (name, bytes) in &self.files {
            zip.start_file(name, SimpleFileOptions::default())?;
            zip.write_all(bytes)?;
        }
        Ok(zip.finish()?.into_inner())
    }
}
