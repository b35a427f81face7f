//! Finds out whether a guard that keeps firing is a contact or a slide, and when it stops being one.

use super::field::Field;
use super::group::Group;
use super::limits::{self, Limit};
use super::plant::{Plant, sign, weight};
use super::simulation::Simulation;
use super::watch::ROUNDINGS;
use super::{Notice, NoticeKind};

/// Chatter that changes a memory is followed for this many words of work, in case it ends.
const PATIENCE: usize = 200_000;

/// A limit that may hold, with the words of the plant before and after a round of its events.
struct Candidate {
    limit: Limit,
    rounds: [Vec<u64>; 2],
}

fn is_close(a: &[f64], b: &[f64]) -> bool {
    let size = a.iter().chain(b).fold(0.0, |size, x| x.abs().max(size));
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-9 * size)
}

/// The states that `round` gives values which depend on nothing that varies.
fn pinned(plant: &mut Plant, round: impl FnOnce(&mut Plant)) -> Vec<usize> {
    plant.trying(|plant| {
        (0..=plant.layout.time)
            .for_each(|place| plant.set(plant.layout.drifts + place, weight(place)));
        limits::freeze(plant);
        round(plant);
        (0..plant.layout.states.len())
            .filter(|state| plant.get(plant.layout.drifts + state) == 0.0)
            .collect()
    })
}

impl Simulation {
    /// Tries to hold a guard at zero from now on.
    pub(super) fn capture(&mut self, guard: usize) -> bool {
        let plain = Limit {
            guard,
            members: self.twins(guard),
            direction: None,
            is_second_order: false,
            support: self.plant.layout.states_of(guard),
            pinned: vec![],
            greatest_force: 0.0,
        };
        let watch = &self.watches[guard];
        let rate = self
            .plant
            .trying(|plant| limits::free_rate(plant, guard, &plant.vector(plant.layout.slopes)));
        let is_slow = watch.is_accumulating || rate.abs() <= 1e-6 * watch.swiftness;
        let is_up = watch.is_up;
        let kinds = [(true, true), (true, false), (false, false), (false, true)];
        let possible = kinds.into_iter().filter(|&(is_contact, is_second_order)| {
            (is_up || !is_contact) && (is_slow || !is_second_order)
        });
        let saved = self.plant.words.clone();
        for (is_contact, is_second_order) in possible.filter(|_| !plain.support.is_empty()) {
            let limit = Limit { is_second_order, ..plain.clone() };
            let candidate = if is_contact { self.contact(limit) } else { self.slide(limit) };
            if candidate.is_some_and(|candidate| self.adopt(candidate)) {
                return true;
            }
            self.plant.words.clone_from(&saved);
        }
        false
    }

    /// The guards that are zero on the same surface.
    fn twins(&mut self, guard: usize) -> Vec<(usize, f64)> {
        let (plant, layout) = (&mut self.plant, self.layout.clone());
        let island = layout.guards[guard].island;
        let [one, other] = [0, 7].map(|shift| {
            plant.probe(
                island,
                |_, place| if place == layout.time { 0.0 } else { weight(3 * place + shift) },
            );
            layout.islands[island]
                .guards
                .clone()
                .map(|twin| plant.rate(twin) / plant.rate(guard))
                .collect::<Vec<f64>>()
        });
        let reach = (1e3 * self.watches[guard].band).max(2.0 * plant.level(guard).abs());
        let twins = layout.islands[island].guards.clone().zip(one.into_iter().zip(other)).filter(
            |&(twin, (one, other))| {
                let is_there =
                    self.watches[twin].is_near || plant.level(twin).abs() <= one.abs() * reach;
                is_there
                    && !self.watches[twin].is_held
                    && one != 0.0
                    && (one - other).abs() <= 1e-6 * one.abs()
            },
        );
        let others =
            twins.filter(|twin| twin.0 != guard).map(|(twin, (ratio, _))| (twin, sign(ratio)));
        std::iter::once((guard, 1.0)).chain(others).collect()
    }

    fn contact(&mut self, mut limit: Limit) -> Option<Candidate> {
        let plant = &mut self.plant;
        let flow = plant.vector(plant.layout.slopes);
        let is_zero = |vector: &[f64]| vector.iter().all(|&entry| entry == 0.0);
        let mut direction = limit.jump(plant, &flow, 1.0);
        if is_zero(&direction) {
            let any = (0..flow.len()).map(|k| {
                if limit.is_second_order && limit.support.contains(&k) { 0.0 } else { weight(k) }
            });
            direction = limit.jump(plant, &any.collect::<Vec<f64>>(), 0.0);
        }
        // Repeating the jump leaves the direction in which it is largest: the one that reverses.
        for _ in 0..16 {
            direction = limit.jump(plant, &direction, 0.0);
            let size = direction.iter().fold(0.0, |size, entry| entry.abs().max(size));
            direction.iter_mut().for_each(|entry| *entry /= size);
        }
        limit.direction = Some(
            Some(direction.clone())
                .filter(|direction| direction.iter().all(|entry| entry.is_finite()))?,
        );
        limit.pinned = pinned(plant, |plant| limit.strike(plant));

        let before =
            (plant.vector(plant.layout.values), limits::free_rate(plant, limit.guard, &flow));
        let [(first, rate), (second, _)] = plant.trying(|plant| {
            limits::freeze(plant);
            [(); 2].map(|()| {
                limit.strike(plant);
                plant.run(super::Routine::Trial);
                let rate =
                    limits::free_rate(plant, limit.guard, &plant.vector(plant.layout.slopes));
                (plant.words.clone(), rate)
            })
        });
        if !limit.is_second_order && !is_close(&[before.1], &[rate]) {
            return None;
        }
        let island = plant.layout.guards[limit.guard].island;
        let levels = |plant: &mut Plant| {
            plant.probe(island, |_, place| direction.get(place).copied().unwrap_or(0.0));
            let guards = plant.layout.islands[island].guards.clone();
            guards.map(|guard| (guard, plant.level(guard), plant.rate(guard))).collect::<Vec<_>>()
        };
        let at_impact = levels(plant);
        // A state that each event shrinks has reached the sum of that geometric series.
        let (values, mut rounds) = (plant.layout.values, [first, second]);
        for (state, start) in before.0.into_iter().enumerate() {
            let [first, second] =
                rounds.each_ref().map(|words| f64::from_bits(words[values + state]));
            let ratio = (second - first) / (first - start);
            if ratio.abs() < 1.0 - 1e-9 {
                plant.set(
                    values + state,
                    if ratio == 0.0 { first } else { start + (first - start) / (1.0 - ratio) },
                );
            }
            if ratio.abs() < 1.0 - 1e-9 || ratio < 0.0 {
                rounds[1][values + state] = rounds[0][values + state];
            }
        }
        // A test such as `v < 0.0` is zero at rest, but holds again at each of the impacts.
        for ((guard, before, _), (_, after, push)) in at_impact.into_iter().zip(levels(plant)) {
            let watch = &self.watches[guard];
            let vanishes = push != 0.0 && after.abs() <= 1e-3 * before.abs() + watch.band;
            let is_new = !watch.is_held && limit.members.iter().all(|member| member.0 != guard);
            if vanishes && is_new && !watch.is_up {
                limit.members.push((guard, plant.side(guard)));
            }
        }
        limit.members.iter().for_each(|member| plant.set(plant.layout.sides + member.0, 0.0));
        Some(Candidate { limit, rounds })
    }

    fn slide(&mut self, mut limit: Limit) -> Option<Candidate> {
        let plant = &mut self.plant;
        let round = |plant: &mut Plant| {
            [1.0, -1.0].map(|side| {
                limit.switch(plant, side);
                plant.words.clone()
            })
        };
        limits::freeze(plant);
        limit.switch(plant, -1.0);
        limits::thaw(plant, std::slice::from_ref(&limit));
        let rounds = round(plant);
        let slopes = |plant: &Plant, words: &[u64]| {
            words[plant.layout.slopes..][..plant.layout.states.len()]
                .iter()
                .map(|&word| f64::from_bits(word))
                .collect::<Vec<f64>>()
        };
        let repeats = plant.trying(|plant| {
            for _ in 0..(PATIENCE / plant.words.len()).max(1) {
                let (before, again) = (plant.words.clone(), round(plant));
                if !(0..2).all(|side| {
                    is_close(&slopes(plant, &again[side]), &slopes(plant, &rounds[side]))
                }) {
                    return false;
                } else if before == plant.words {
                    break;
                }
            }
            true
        });
        limit.pinned = pinned(plant, |plant| _ = round(plant));
        // The chatter starts no timer and no sweep, since it would start them again at once.
        let layout = &plant.layout;
        layout.timers.iter().for_each(|timer| plant.words[timer.set] = 0);
        for sweep in &layout.sweeps {
            if std::mem::take(&mut plant.words[sweep.started]) != 0 {
                return None;
            }
        }
        repeats.then_some(Candidate { limit, rounds })
    }

    /// The islands that must share a solver under a limit, with the limits that they have.
    fn tied(&self, Candidate { limit, rounds }: &Candidate, everything: bool) -> Field {
        let layout = &self.layout;
        let differs =
            |word: usize| rounds.iter().any(|words| words[word] != self.plant.words[word]);
        let is_pushed = |state: usize| {
            limit.direction.as_ref().is_some_and(|direction| direction[state] != 0.0)
        };
        let is_touched = |&island: &usize| {
            let moves = |state| {
                differs(layout.values + state) || is_pushed(state) || limit.pinned.contains(&state)
            };
            let own = &layout.islands[island];
            everything
                || island == layout.guards[limit.guard].island
                || own.states.clone().any(moves)
                || own.reads.iter().any(|&word| differs(word))
        };
        let fields = self
            .groups
            .iter()
            .map(|group| &group.field)
            .filter(|field| field.islands.iter().any(is_touched));
        let mut islands: Vec<usize> =
            fields.clone().flat_map(|field| field.islands.clone()).collect();
        islands.sort_unstable();
        Field::new(
            layout,
            islands,
            fields.flat_map(|field| field.limits.clone()).chain([limit.clone()]).collect(),
        )
    }

    fn adopt(&mut self, candidate: Candidate) -> bool {
        let mut field = self.tied(&candidate, false);
        if self.reads_other_islands(&field) {
            field = self.tied(&candidate, true);
        }
        let (plant, Candidate { limit, rounds }) = (&mut self.plant, candidate);
        let watch = &self.watches[limit.guard];
        limits::free_rate(plant, limit.guard, &[]);
        let is_there = plant.level(limit.guard).abs() <= 1e3 * watch.band;
        limits::project(&field, plant);
        let Some(forces) = limits::forces(&field, plant).filter(|_| is_there) else { return false };
        if forces.multipliers.last().is_none_or(|&own| limit.margin(own, 0.0) < 0.0)
            || !is_additive(&field, plant, &forces)
        {
            return false;
        }
        limits::remember(&mut field, plant);
        limits::constrain(&field, plant);
        for &(guard, sign) in &limit.members {
            let watch = &mut self.watches[guard];
            watch.side = if limit.direction.is_some() { 0.0 } else { -sign };
            (watch.is_held, watch.is_near, watch.is_pending, watch.carry) =
                (true, true, false, watch.side);
            (watch.flips, watch.failed_captures) = (0, 0);
        }
        field.states().for_each(|state| plant.set(plant.layout.drifts + state, 0.0));
        self.groups.retain(|group| field.islands.binary_search(&group.field.islands[0]).is_err());
        self.groups.push(Group::new(field, plant, &self.options));
        self.widen_held();
        self.announce(&limit, &rounds);
        true
    }

    /// Whether the events read states that the solver of this field would not move.
    fn reads_other_islands(&mut self, field: &Field) -> bool {
        let [plain, shaken] = [0.0, 1e-3].map(|shake| {
            self.plant.trying(|plant| {
                for state in (0..plant.layout.states.len())
                    .filter(|&state| !field.islands.contains(&self.layout.states[state].island))
                {
                    let word = plant.layout.values + state;
                    plant.set(word, plant.get(word) + shake * (plant.get(word).abs() + 1.0));
                }
                let forces = limits::forces(field, plant)?;
                Some(
                    forces
                        .directions
                        .iter()
                        .chain([&forces.free])
                        .flat_map(|vector| field.states().map(|state| vector[state]))
                        .collect::<Vec<f64>>(),
                )
            })
        });
        plain.is_some_and(|plain| shaken.is_none_or(|shaken| !is_close(&plain, &shaken)))
    }

    fn announce(&mut self, limit: &Limit, rounds: &[Vec<u64>; 2]) {
        let layout = &self.layout;
        if !self.announced.insert(limit.guard) {
            return;
        }
        let states = layout
            .states
            .iter()
            .zip(layout.values..)
            .map(|(state, word)| (word..word + 1, state.label));
        let is_last = |word: usize| layout.lasts.iter().any(|last| last.word == word);
        let memories = layout.memories.iter().filter(|(words, _)| !is_last(words.start)).cloned();
        let comparisons =
            layout.guards.iter().zip(layout.sides..).filter(|(guard, _)| guard.event.is_none());
        let all = states
            .chain(memories)
            .chain(comparisons.map(|(guard, word)| (word..word + 1, guard.label)));
        self.notices.push(Notice {
            date: self.now,
            subject: layout.guards[limit.guard].label,
            kind: if limit.direction.is_some() { NoticeKind::Contact } else { NoticeKind::Slide },
            unsettled: all
                .filter(|(words, _)| rounds[0][words.clone()] != rounds[1][words.clone()])
                .map(|(_, label)| label)
                .collect(),
        });
    }

    /// A held guard counts as zero within a small part of the solver's tolerance.
    pub(super) fn widen_held(&mut self) {
        let plant = &mut self.plant;
        for &(guard, _) in self
            .groups
            .iter()
            .flat_map(|group| &group.field.limits)
            .flat_map(|limit| &limit.members)
        {
            let (watch, island) = (&mut self.watches[guard], self.layout.guards[guard].island);
            plant.probe(island, |plant, place| {
                weight(place) * plant.get(plant.layout.values + place)
            });
            let tolerance = 1e-3 * self.options.atol
                + (1e-3 * self.options.rtol + ROUNDINGS) * plant.rate(guard).abs();
            watch.band = tolerance.max(2.0 * plant.level(guard).abs());
            plant.probe(island, |plant, place| weight(place) * plant.slope(place));
            watch.slack = 1e-9 * (watch.swiftness + plant.rate(guard).abs());
        }
    }

    /// Ends the first limit that no longer holds, and says whether there was one.
    pub(super) fn review_limits(&mut self) -> bool {
        for k in (0..self.groups.len()).filter(|&k| !self.groups[k].field.limits.is_empty()) {
            let (field, watches) = (&self.groups[k].field, &self.watches);
            let ended = self.plant.trying(|plant| {
                let Some(forces) = limits::forces(field, plant) else {
                    return Some(field.limits.len() - 1);
                };
                let is_knocked = |limit: &Limit| {
                    let (rate, watch) = (
                        limits::free_rate(plant, limit.guard, &forces.free),
                        &watches[limit.guard],
                    );
                    !watch.is_near || (limit.is_second_order && rate.abs() > watch.slack)
                };
                let margins = field
                    .limits
                    .iter()
                    .zip(&forces.multipliers)
                    .map(|(limit, &own)| limit.margin(own, 0.0));
                let worst = margins
                    .enumerate()
                    .filter(|(_, margin)| *margin < 0.0)
                    .min_by(|a, b| a.1.total_cmp(&b.1));
                field.limits.iter().position(is_knocked).or(worst.map(|(k, _)| k))
            });
            if let Some(ended) = ended {
                self.release(k, ended);
                return true;
            }
        }
        false
    }

    pub(super) fn release(&mut self, group: usize, limit: usize) {
        let mut field = self.groups.remove(group).field;
        for (guard, _) in field.limits.remove(limit).members {
            let watch = &mut self.watches[guard];
            (watch.is_held, watch.flips, watch.slack) = (false, 0, 1e-3 * watch.slack);
        }
        let apart =
            field.islands.iter().map(|&island| Field::new(&self.layout, vec![island], vec![]));
        let fields: Vec<Field> =
            if field.limits.is_empty() { apart.collect() } else { vec![field] };
        self.groups
            .extend(fields.into_iter().map(|field| Group::new(field, &self.plant, &self.options)));
    }
}

/// Whether the slides change the flow independently. If not, their average is not determined.
fn is_additive(field: &Field, plant: &mut Plant, forces: &limits::Forces) -> bool {
    let slides =
        field.limits.iter().zip(&forces.directions).filter(|(limit, _)| limit.direction.is_none());
    let mut expected = forces.free.clone();
    plant.trying(|plant| {
        limits::freeze(plant);
        limits::thaw(plant, &field.limits);
        slides.into_iter().all(|(limit, direction)| {
            limit.switch(plant, 1.0);
            expected.iter_mut().zip(direction).for_each(|(slope, change)| *slope += change);
            is_close(&expected, &plant.vector(plant.layout.slopes))
        })
    })
}
