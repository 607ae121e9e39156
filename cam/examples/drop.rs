//! Our side of the drop-cutter benchmark, which `tests/bench/direct.py` runs.
//!
//! usage: drop MODEL TOLERANCE RADIUS CORNER SIDE FOLDER
//!
//! Drops the cutter on a grid of SIDE by SIDE places over the model. It writes the triangles and the tips to the
//! folder as raw doubles, for the peer, and prints the seconds for the tree and the drops, then the floor.

use std::error::Error;
use std::path::Path;
use std::time::Instant;
use std::{env, fs};

use dmac_cad::{Model, Reading};
use dmac_cam::{Dropper, Vec2};
use dmac_config::Cutter;
use dmac_geometry::Vec3;
use rayon::prelude::*;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [model, tolerance, radius, corner, side, folder] = &arguments[..] else {
        return Err("usage: drop MODEL TOLERANCE RADIUS CORNER SIDE FOLDER".into());
    };
    let Model { mesh, bounds, .. } =
        Model::open(Path::new(model), Reading { tolerance: tolerance.parse()?, unit: None })?;
    let (cutter, side) = (Cutter { radius: radius.parse()?, corner: corner.parse()? }, side.parse::<u32>()?);
    let share = |index: u32| (f64::from(index) + 0.5) / f64::from(side);
    let floor = bounds.min.z - 2.0 * cutter.radius;

    let started = Instant::now();
    let dropper = Dropper::new(&mesh, |_| true);
    let tips = (0..side * side).into_par_iter().map(|index| {
        let place = bounds.min.xy()
            + Vec2::new(share(index % side), share(index / side)).component_mul(&bounds.size().xy());
        dropper.lower(&cutter, place, floor).map_or(place.push(floor), |contact| contact.tip)
    });
    let tips: Vec<Vec3> = tips.collect();
    println!("{} {floor}", started.elapsed().as_secs_f64());

    let corners = mesh.all_corners().flatten().collect();
    for (name, points) in [("triangles", corners), ("tips", tips)] {
        let bytes: Vec<u8> =
            points.iter().flatten().flat_map(|coordinate| coordinate.to_ne_bytes()).collect();
        fs::write(Path::new(folder).join(name), bytes)?;
    }
    Ok(())
}
