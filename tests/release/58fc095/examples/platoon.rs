//! Vehicles join a platoon at its tail and leave it from the middle, while an executive rewires
//! who follows whom. Each is an instance of `vehicle.sig`, which is compiled once.
//!
//! Run it with `cargo run --release --example platoon`.

use epsig::network::{Component, Executive, Failure, Id, Inputs, Link, Moment, Network, Topology};
use epsig::{Compiler, Date, Duration, Program, Settings, Signals};

const END: f64 = 240.0;
const ARRIVALS: usize = 8;

struct Dispatcher {
    vehicle: Program,
    /// From the leader to the tail.
    platoon: Vec<Id>,
    /// The position of each, as last sampled.
    positions: Vec<f64>,
    /// The number of times that it has acted.
    turns: usize,
}

/// What the radar of `follower` sees of `leader`.
fn radar(leader: Id, follower: Id) -> Link<Signals> {
    Link::samples(leader, follower).map(|seen: &Signals| {
        Some(
            Signals::new()
                .with("ahead", seen.real("position")?)
                .with("ahead_speed", seen.real("speed")?),
        )
    })
}

impl Component for Dispatcher {
    type Value = Signals;

    fn time_to_sample(&self) -> Duration {
        if self.turns == 0 { Duration::ZERO } else { Duration::new(15.0).plus_eps(-1) }
    }

    fn transition(&mut self, at: Moment, inputs: &Inputs<Signals>) -> Result<(), Failure> {
        self.positions =
            inputs.samples.iter().filter_map(|(_, seen)| seen.real("position")).collect();
        let gaps: Vec<String> =
            self.positions.windows(2).map(|pair| format!("{:5.1}", pair[0] - pair[1])).collect();
        println!(
            "{:5.0} s: {} vehicles, gaps {}",
            at.date.time(),
            self.platoon.len(),
            gaps.join(" ")
        );
        self.turns += 1;
        if self.positions.is_sorted_by(|ahead, behind| ahead > behind) {
            Ok(())
        } else {
            Err("a collision".into())
        }
    }
}

impl Executive for Dispatcher {
    fn rewire(&mut self, own: Id, topology: &mut Topology<Signals>) -> Result<(), Failure> {
        if self.turns <= ARRIVALS {
            let mut settings = Settings::until(END);
            settings.sample = Some(0.1);
            let start =
                Signals::new().with("start", self.positions.last().map_or(0.0, |tail| tail - 20.0));
            let id = topology
                .add(format!("vehicle {}", self.turns), self.vehicle.process(&settings, &start)?);
            if let Some(&tail) = self.platoon.last() {
                topology.link(radar(tail, id));
            }
            topology.link(Link::samples(id, own));
            self.platoon.push(id);
        } else if self.platoon.len() > 5 {
            topology.remove(self.platoon.remove(2));
            topology.link(radar(self.platoon[1], self.platoon[2]));
        }
        Ok(())
    }
}

pub fn main() -> Result<(), Failure> {
    let vehicle = Compiler::new().compile("vehicle.sig", include_str!("vehicle.sig"))?;
    let mut network = Network::new();
    network.add_executive(
        "dispatcher",
        Dispatcher { vehicle, platoon: vec![], positions: vec![], turns: 0 },
    );
    network.run_until(Date::new(END, 0))?;
    Ok(())
}
