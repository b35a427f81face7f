//! One field between events: its solver, and the search for its next crossing.

use super::crawl::{self, Crawl};
use super::field::Field;
use super::limits;
use super::plant::Plant;
use super::scan::{Sample, Scan, Track};
use super::stepper::{Stall, Stepper};
use super::watch::Watch;
use super::{Layout, NoticeKind, Options, Routine, Trouble};

/// The guards are looked at in at least this many intervals of a run.
const FEWEST_INTERVALS: f64 = 64.0;
/// The same for guards that read the time, whose features no step of the solver follows.
const FEWEST_TIMED_INTERVALS: f64 = 2048.0;

pub struct Group {
    pub field: Field,
    stepper: Stepper,
    pub scan: Scan,
    /// The guard of each track. The tracks after these are the margins of the limits.
    pub guards: Vec<usize>,
    y: Vec<f64>,
    dy: Vec<f64>,
    /// The states that were last put on the guards of the limits, before and after.
    projected: [Vec<f64>; 2],
    /// The words that the slopes read, as they were at the last restart. Empty before the first.
    read: Option<Vec<u64>>,
    /// Whether the last scheduled instant restarted it, so that the next is likely to.
    expects_restart: bool,
    widest_interval: f64,
    crawl: Crawl,
    /// If the latest step has completed a crawl, the place of the state whose slope jumps.
    crawling: Option<usize>,
    /// Why finite steps take over where its search has stopped, and the label to blame.
    pub gives_up: Option<(NoticeKind, u32)>,
}

impl Group {
    pub fn new(field: Field, plant: &Plant, options: &Options) -> Group {
        let y = vec![0.0; field.states().count()];
        let stepper = Stepper::new(&field, plant, options);
        let layout = &plant.layout;
        let guards = field.guards(layout).map(|guard| layout.guards[guard].vertex);
        let intervals =
            if layout.reads_time(guards) { FEWEST_TIMED_INTERVALS } else { FEWEST_INTERVALS };
        Group {
            field,
            stepper,
            scan: Scan::new(1e-3 * options.atol),
            guards: vec![],
            dy: y.clone(),
            y,
            projected: Default::default(),
            read: None,
            expects_restart: false,
            widest_interval: options.until / intervals,
            crawl: Crawl::default(),
            crawling: None,
            gives_up: None,
        }
    }

    /// Puts the states as they are at `time` in the plant, and with `slopes`, their slopes too.
    pub fn load(&mut self, plant: &mut Plant, time: f64, slopes: bool) {
        self.stepper.at(time, &mut self.y, if slopes { &mut self.dy } else { &mut [] });
        self.field.load(plant, time, &self.y);
        if !self.field.limits.is_empty() {
            self.project(plant);
        }
        if slopes {
            self.field.scatter(plant, plant.layout.slopes, &self.dy);
        }
    }

    /// A body at rest is in one place at every sample, and is projected once.
    fn project(&mut self, plant: &mut Plant) {
        let [from, to] = &mut self.projected;
        if *from == self.y && !self.field.reads_time {
            return self.field.scatter(plant, plant.layout.values, to);
        }
        limits::project(&self.field, plant);
        from.clone_from(&self.y);
        to.resize(from.len(), 0.0);
        self.field.gather(plant, plant.layout.values, to);
    }

    /// Goes on after a cascade. The solver starts again only if the cascade has touched it.
    pub fn resume(
        &mut self,
        plant: &mut Plant,
        options: &Options,
        watches: &[Watch],
        time: f64,
        was_scheduled: bool,
    ) {
        let layout = &plant.layout;
        let reads = || {
            self.field
                .islands
                .iter()
                .flat_map(|&island| &layout.islands[island].reads)
                .map(|&word| plant.words[word])
        };
        let is_moved = self
            .field
            .states()
            .zip(&self.y)
            .any(|(state, y)| plant.words[layout.values + state] != y.to_bits());
        let is_touched = is_moved
            || !self.field.limits.is_empty()
            || self.read.as_ref().is_none_or(|read| !reads().eq(read.iter().copied()));
        self.expects_restart = if was_scheduled { is_touched } else { self.expects_restart };
        if is_touched {
            let read = self.read.get_or_insert_default();
            read.clear();
            read.extend(reads());
            self.restart(plant, options, time);
        }
        self.rescan(&plant.layout, watches, time);
    }

    pub fn rescan(&mut self, layout: &Layout, watches: &[Watch], time: f64) {
        self.gives_up = None;
        self.guards.clear();
        self.guards.extend(self.field.guards(layout).filter(|&guard| !watches[guard].is_held));
        self.scan.reset(time, true);
        self.scan.tracks.extend(self.guards.iter().map(|&guard| watches[guard].track()));
        self.scan
            .tracks
            .extend(self.field.limits.iter().map(|_| Track::new(false, 1.0, false, 0.0)));
    }

    fn restart(&mut self, plant: &mut Plant, options: &Options, time: f64) {
        self.projected[0].clear();
        self.crawling = None;
        self.field.gather(plant, plant.layout.values, &mut self.y);
        self.stepper.restart(&mut self.field, plant, options, time, &self.y);
    }

    /// Moves the time before which there is no crossing, but not past `horizon`.
    pub fn extend(
        &mut self,
        plant: &mut Plant,
        options: &Options,
        horizon: f64,
    ) -> Result<(), Stall> {
        if self.scan.at >= self.stepper.end {
            if self.crawling.is_some() {
                return Err(Stall);
            } else if !self.field.limits.is_empty() {
                self.correct_drift(plant, options);
            }
            let stop = if self.expects_restart { horizon } else { options.until };
            self.stepper.step(&mut self.field, plant, options, stop)?;
            let end = self.stepper.end;
            if self.crawl.is_suspect(end, end - self.scan.at, options)
                && !options.solver.is_quantised()
            {
                self.watch_crawl(plant, options);
            }
            self.scan.forget_samples();
        }
        let Group { field, stepper, scan, guards, y, dy, .. } = self;
        let end = stepper.end.min(horizon);
        if scan.tracks.is_empty() {
            scan.at = stepper.end;
            return Ok(());
        }
        let nudge = 1e-6 * (stepper.end - scan.at);
        let mut probe = |time: f64, samples: &mut [Sample]| {
            stepper.at(time, y, dy);
            field.load(plant, time, y);
            field.scatter(plant, plant.layout.seeds, dy);
            plant.set(plant.layout.seeds + plant.layout.time, 1.0);
            field.islands.iter().for_each(|&island| _ = plant.run(Routine::Guards(island)));
            let (levels, margins) = samples.split_at_mut(guards.len());
            levels
                .iter_mut()
                .zip(&*guards)
                .for_each(|(sample, &guard)| *sample = (plant.level(guard), plant.rate(guard)));
            if !margins.is_empty() {
                let here = limits::margins(field, plant);
                let moves = field.reads_time || dy.iter().any(|&dy| dy != 0.0);
                y.iter_mut().zip(&*dy).for_each(|(y, dy)| *y += nudge * dy);
                field.load(plant, time + nudge, y);
                let there = if moves { limits::margins(field, plant) } else { here.clone() };
                for (k, sample) in margins.iter_mut().enumerate() {
                    *sample = (here[k], (there[k] - here[k]) / ((time + nudge) - time));
                }
            }
        };
        scan.advance(&mut probe, end, self.widest_interval);
        Ok(())
    }

    /// The solver only keeps a held guard from moving, so its errors are taken out now and then.
    fn correct_drift(&mut self, plant: &mut Plant, options: &Options) {
        let time = self.stepper.end;
        self.load(plant, time, false);
        // An implicit method loses its order at a restart, and then drifts all the more.
        let allowed = if self.stepper.is_implicit { 100.0 } else { 0.1 };
        let has_drifted = self.field.states().zip(&self.y).any(|(state, y)| {
            (plant.get(plant.layout.values + state) - y).abs()
                > allowed * (options.atol + options.rtol * y.abs())
        });
        limits::remember(&mut self.field, plant);
        if has_drifted {
            self.restart(plant, options, time);
        }
    }

    #[cold]
    fn watch_crawl(&mut self, plant: &mut Plant, options: &Options) {
        let time = self.stepper.end;
        self.stepper.at(time, &mut self.y, &mut []);
        if self.crawl.count(time, &self.y, options) {
            self.crawling = crawl::jumping(&self.field, plant, time, &self.y, options.step);
        }
    }

    /// Why finite steps should take over from a stalled solver, if they can, and the label to blame.
    pub fn way_out(&mut self, plant: &mut Plant, options: &Options) -> Option<(NoticeKind, u32)> {
        let crawling = self.crawling.take();
        if let Some(limit) = self.field.limits.last() {
            return Some((NoticeKind::NoLimit, plant.layout.guards[limit.guard].label));
        }
        let time = self.stepper.end;
        self.stepper.at(time, &mut self.y, &mut []);
        let place =
            crawling.or_else(|| crawl::jumping(&self.field, plant, time, &self.y, options.step))?;
        Some((NoticeKind::Crawl, plant.layout.states[self.field.states().nth(place)?].label))
    }

    /// Why the solver has stalled.
    pub fn trouble(&mut self, plant: &mut Plant, options: &Options) -> Trouble {
        let time = self.stepper.end;
        self.stepper.at(time, &mut self.y, &mut self.dy);
        let heading = self.dy.clone();
        self.field.slopes(plant, time, &self.y, &mut self.dy);
        let ahead: Vec<f64> =
            self.y.iter().zip(heading).map(|(y, dy)| y + 1e-6 * time * dy).collect();
        let mut beyond = self.dy.clone();
        if ahead.iter().all(|y| y.is_finite()) {
            self.field.slopes(plant, time * (1.0 + 1e-6), &ahead, &mut beyond);
        }
        let slope = |k: usize| if beyond[k].is_nan() { beyond[k] } else { self.dy[k] };
        let violence =
            |k: &usize| (slope(*k) / (options.atol + options.rtol * self.y[*k].abs())).abs();
        let worst =
            (0..self.y.len()).max_by(|a, b| violence(a).total_cmp(&violence(b))).unwrap_or(0);
        let state = self.field.states().nth(worst).unwrap_or(0);
        Trouble::BlowUp(plant.layout.states[state].label, self.y[worst], slope(worst))
    }
}
