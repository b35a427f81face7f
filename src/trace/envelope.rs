//! The points of one signal, thinned as they come so that memory stays flat and no spike is lost.

/// A picture is narrower than this many dots.
const COLUMNS: f64 = 2_000.0;
const MOST_POINTS: usize = 16_384;

/// A `y` that is not a number marks a gap.
#[derive(Default)]
pub struct Envelope(pub Vec<(f64, f64)>);

impl Envelope {
    /// `x` never decreases.
    pub fn push(&mut self, x: f64, y: f64) {
        if y.is_nan() && self.0.last().is_none_or(|last| last.1.is_nan()) {
            return;
        }
        self.0.push((x, y));
        if self.0.len() >= MOST_POINTS {
            self.thin();
        }
    }

    /// Keeps the first, the least, the greatest and the last point of each narrow column.
    pub fn thin(&mut self) {
        let (Some(&(from, _)), Some(&(to, _))) = (self.0.first(), self.0.last()) else { return };
        let column = |point: &(f64, f64)| ((point.0 - from) / (to - from) * COLUMNS) as usize;
        let mut kept = vec![];
        for points in self.0.chunk_by(|a, b| column(a) == column(b)) {
            let numbers = || (0..points.len()).filter(|&k| !points[k].1.is_nan());
            let by_height = |a: &usize, b: &usize| points[*a].1.total_cmp(&points[*b].1);
            let extremes = [numbers().min_by(by_height), numbers().max_by(by_height)];
            let mut chosen: Vec<usize> =
                extremes.into_iter().flatten().chain([0, points.len() - 1]).collect();
            chosen.sort_unstable();
            chosen.dedup();
            kept.extend(chosen.into_iter().map(|k| points[k]));
        }
        self.0 = kept;
    }
}
