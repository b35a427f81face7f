//! Traces as SVG: a curve for each dense signal, and a timing lane for each discrete one.

use std::io::{self, Write};
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::cells::show;
use super::envelope::Envelope;
use super::sink::{Sink, Stamp};
use super::table::{Column, Kind, Table};
use crate::markup::{escape, is_unprintable};

/// Plotters places points on whole dots, so it draws this many times larger than is shown.
const FINE: u32 = 4;
const WIDTH: u32 = 840;
const MOST_PANELS: usize = 24;
const MOST_CURVES: usize = 64;
/// A lane with more values than this does not spell them out.
const MOST_SPELT: usize = 24;
/// Beyond this, the span between two values would overflow.
const LARGEST: f64 = 1e300;

const INK: RGBColor = RGBColor(60, 64, 72);
const RULE: RGBColor = RGBColor(228, 230, 234);
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

pub struct Plot {
    out: Box<dyn Write>,
    title: String,
    timed: bool,
    panels: Vec<Panel>,
    left_out: usize,
    /// The first and the latest date.
    dates: Option<(f64, f64)>,
}

/// One signal, or the elements of an array of numbers.
struct Panel {
    name: String,
    curves: Vec<(Column, Envelope)>,
}

/// An axis, in units that keep its numbers short however large or small the values are.
struct Axis {
    range: Range<f64>,
    origin: f64,
    unit: f64,
}

impl Axis {
    /// `margin` is a fraction of the span.
    fn over(low: f64, high: f64, margin: f64) -> Axis {
        let size = low.abs().max(high.abs());
        let (low, high) = match high - low > 1e-300 {
            true => (low, high),
            false if size > 1e-300 => (low - size / 10.0, high + size / 10.0),
            false => (-1.0, 1.0),
        };
        let origin = if high - low < 1e-5 * size { low } else { 0.0 };
        let power = (high - low).log10().floor();
        let unit = if (-3.0..6.0).contains(&power) { 1.0 } else { 10f64.powf(power) };
        let (low, high) = ((low - origin) / unit, (high - origin) / unit);
        Axis { range: low - margin * (high - low)..high + margin * (high - low), origin, unit }
    }

    fn place(&self, value: f64) -> f64 {
        (value - self.origin) / self.unit
    }

    fn label(&self, place: f64) -> String {
        let sign = if self.origin == 0.0 || place < -1e-9 { "" } else { "+" };
        match self.unit.log10().round() {
            _ if place.abs() < 1e-9 => format!("{sign}0"),
            0.0 => format!("{sign}{}", short(place)),
            power => format!("{sign}{}e{power}", short(place)),
        }
    }

    fn caption(&self, name: &str) -> String {
        if self.origin == 0.0 { name.to_owned() } else { format!("{name}, from {:?}", self.origin) }
    }
}

/// Up to six significant digits.
fn short(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    format!("{rounded:?}").trim_end_matches(".0").to_owned()
}

fn font() -> TextStyle<'static> {
    ("sans-serif", 15 * FINE).into_font().color(&INK)
}

impl Plot {
    pub fn new(table: &Table, out: Box<dyn Write>) -> Plot {
        let (mut panels, mut left_out) = (Vec::<Panel>::new(), 0);
        for column in &table.columns {
            let name = match column.kind {
                Kind::Real | Kind::Integer(..) if column.name.ends_with(']') => {
                    column.name.rsplit_once('[').map_or("", |parts| parts.0)
                }
                _ => &column.name,
            };
            if panels.last().is_none_or(|panel| panel.name != name) && panels.len() < MOST_PANELS {
                panels.push(Panel { name: name.to_owned(), curves: vec![] });
            }
            match panels.last_mut().filter(|last| last.name == name) {
                Some(panel) if panel.curves.len() < MOST_CURVES => {
                    panel.curves.push((column.clone(), Envelope::default()))
                }
                _ => left_out += 1,
            }
        }
        Plot { out, title: table.title.clone(), timed: table.timed, panels, left_out, dates: None }
    }

    fn draw(&self, svg: &mut String, height: u32) -> Drawn {
        let mut rest =
            SVGBackend::with_string(svg, (WIDTH * FINE, height * FINE)).into_drawing_area();
        rest.fill(&WHITE)?;
        let (first, last) = self.dates.unwrap_or((0.0, 1.0));
        let dates = match self.timed {
            true => Axis::over(first, last, 0.005),
            false => Axis::over(first - 0.5, last + 0.5, 0.0),
        };
        for (k, panel) in self.panels.iter().enumerate() {
            let is_last = k + 1 == self.panels.len();
            let height = panel.height() + if is_last { AXIS_HEIGHT } else { 0 };
            let (area, below) = rest.split_vertically(height * FINE);
            panel.draw(&area, &dates, self.timed, is_last, k)?;
            rest = below;
        }
        if self.left_out > 0 {
            let note =
                format!("{} more columns are not drawn: pick some with --show", self.left_out);
            rest.draw_text(&note, &font(), (8 * FINE as i32, 0))?;
        }
        rest.present()
    }
}

const AXIS_HEIGHT: u32 = 40;

impl Panel {
    /// The names of its levels, unless it holds numbers.
    fn levels(&self) -> Option<Vec<String>> {
        let kind = &self.curves[0].0.kind;
        let count = match kind {
            Kind::Event => 0,
            Kind::Boolean => 2,
            Kind::Enum(names) | Kind::Text(names) if names.len() <= 16 => names.len() as u64,
            _ => return None,
        };
        let name = |k| show(kind, k).replace(is_unprintable, "?").chars().take(10).collect();
        Some((0..count).map(name).collect())
    }

    fn height(&self) -> u32 {
        self.levels().map_or(170, |levels| 44 + 14 * levels.len() as u32)
    }

    fn axis(&self) -> Axis {
        if let Some(levels) = self.levels() {
            return Axis { range: -0.3..levels.len().max(2) as f64 - 0.7, origin: 0.0, unit: 1.0 };
        }
        let values = || self.curves.iter().flat_map(|curve| &curve.1.0).map(|point| point.1);
        let extreme = |pick: fn(f64, f64) -> f64| pick(values().fold(f64::NAN, pick), f64::NAN);
        match (extreme(f64::min), extreme(f64::max)) {
            (low, _) if low.is_nan() => Axis::over(0.0, 1.0, 0.0),
            (low, high) => Axis::over(low, high, if self.curves[0].0.dense { 0.05 } else { 0.18 }),
        }
    }

    fn draw(
        &self,
        area: &DrawingArea<SVGBackend, Shift>,
        dates: &Axis,
        timed: bool,
        is_last: bool,
        number: usize,
    ) -> Drawn {
        let (values, levels) = (self.axis(), self.levels());
        let colour = |k: usize| COLOURS[(number + k) % COLOURS.len()];
        let name = if self.curves.len() == 1 { &self.curves[0].0.name } else { &self.name };
        let corner = (88 * FINE as i32, 6 * FINE as i32);
        area.draw_text(&values.caption(name), &font(), corner)?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(22 * FINE)
            .margin_bottom(2 * FINE)
            .margin_right(24 * FINE)
            .y_label_area_size(88 * FINE)
            .x_label_area_size(if is_last { AXIS_HEIGHT * FINE } else { 0 })
            .build_cartesian_2d(dates.range.clone(), values.range.clone())?;
        let is_integer = self.curves[0].0.kind != Kind::Real && values.unit == 1.0;
        let label = |axis: &Axis, whole: bool, place: f64| match whole && place.fract() != 0.0 {
            true => String::new(),
            false => axis.label(place),
        };
        let level_label = |place: &f64| match &levels {
            Some(levels) if place.fract() == 0.0 => {
                levels.get(*place as usize).cloned().unwrap_or_default()
            }
            Some(_) => String::new(),
            None => label(&values, is_integer, *place),
        };
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RULE.stroke_width(FINE))
            .axis_style(RULE.stroke_width(FINE))
            .set_all_tick_mark_size(3 * FINE)
            .label_style(font())
            .x_labels(12)
            .y_labels(levels.as_ref().map_or(6, |levels| levels.len().max(2)))
            .x_label_formatter(&|place| label(dates, !timed && dates.unit == 1.0, *place))
            .y_label_formatter(&level_label)
            .x_desc(dates.caption(if timed { "time" } else { "instant" }))
            .draw()?;

        for (k, (column, Envelope(points))) in self.curves.iter().enumerate() {
            let place = |&(x, y): &(f64, f64)| (dates.place(x), values.place(y));
            let line = colour(k).stroke_width(3 * FINE / 2);
            if column.dense {
                let runs = points.split(|point| point.1.is_nan()).filter(|run| !run.is_empty());
                chart.draw_series(
                    runs.map(|run| PathElement::new(Vec::from_iter(run.iter().map(place)), line)),
                )?;
            } else if column.kind == Kind::Event {
                let tick = |(x, _)| PathElement::new([(x, 0.0), (x, 1.0)], line);
                chart.draw_series(points.iter().map(place).map(tick))?;
            } else {
                let held = points.windows(2).flat_map(|pair| [pair[0], (pair[1].0, pair[0].1)]);
                let held: Vec<_> =
                    held.chain(points.last().copied()).map(|at| place(&at)).collect();
                let is_crowded = points.len() > WIDTH as usize;
                let faint = colour(k).mix(if is_crowded { 1.0 } else { 0.3 }).stroke_width(FINE);
                chart.draw_series([PathElement::new(held, faint)])?;
                let radius = if points.len() > 100 { 3 * FINE / 2 } else { 3 * FINE };
                let dot = |point| Circle::new(place(point), radius, colour(k).filled());
                chart.draw_series(points.iter().filter(|_| !is_crowded).map(dot))?;
            }
            if !column.dense
                && levels.is_none()
                && self.curves.len() == 1
                && points.len() <= MOST_SPELT
            {
                let above = font().pos(Pos::new(HPos::Center, VPos::Bottom));
                chart.draw_series(points.iter().map(|point| {
                    let text = match column.kind {
                        Kind::Real => short(format!("{:.3e}", point.1).parse().unwrap_or(point.1)),
                        _ => show(&column.kind, point.1 as i64 as u64).replace(is_unprintable, "?"),
                    };
                    EmptyElement::at(place(point))
                        + Text::new(text, (0, -5 * FINE as i32), above.clone())
                }))?;
            }
            if (2..=8).contains(&self.curves.len()) {
                let right = (WIDTH - 24 - 30 * (self.curves.len() - k) as u32) * FINE;
                let key = (right as i32, corner.1);
                area.draw_text(&column.name[self.name.len()..], &font().color(&colour(k)), key)?;
            }
        }
        Ok(())
    }
}

impl Sink for Plot {
    fn row(&mut self, stamp: Stamp, row: &[u64]) -> io::Result<()> {
        let date = match stamp {
            Stamp::Instant(instant) => instant as f64,
            Stamp::Date(time, _) => time,
        };
        self.dates.get_or_insert((date, date)).1 = date;
        for (column, envelope) in self.panels.iter_mut().flat_map(|panel| &mut panel.curves) {
            let value = column.read(row).map_or(f64::NAN, |bits| match column.kind {
                Kind::Real => f64::from_bits(bits),
                _ => bits as i64 as f64,
            });
            if value.is_finite() {
                envelope.push(date, value.clamp(-LARGEST, LARGEST));
            } else if column.dense {
                envelope.push(date, f64::NAN);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        self.panels.iter_mut().flat_map(|panel| &mut panel.curves).for_each(|curve| curve.1.thin());
        let footer = if self.left_out > 0 { 24 } else { 4 };
        let height = self.panels.iter().map(Panel::height).sum::<u32>() + AXIS_HEIGHT + footer;
        let mut drawing = String::new();
        self.draw(&mut drawing, height).map_err(|error| io::Error::other(error.to_string()))?;
        write!(
            self.out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
             viewBox=\"0 0 {} {}\" stroke-linejoin=\"round\">\n<title>{}</title>\n{drawing}</svg>\n",
            WIDTH * FINE,
            height * FINE,
            escape(&self.title)
        )?;
        self.out.flush()
    }
}
