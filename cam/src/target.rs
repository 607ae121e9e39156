//! What a profile, a pocket or a drill works on.

use dmac_cad::Model;
use dmac_drawing::Figure;

use crate::scene::Work;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Target {
    /// A drawing's contours. `None` for a solid.
    pub(crate) figure: Option<Figure>,
    /// The height of the drawing, or of the solid's top.
    pub(crate) top: f64,
    /// The height of the part's underside. What lies below is a spoilboard.
    pub(crate) underside: f64,
    pub(crate) depth: Option<f64>,
    /// The chosen faces, by their places in the model, rising, or `None` for all.
    pub(crate) faces: Option<Vec<u32>>,
    /// The roughness Ra of single faces, in micrometres.
    pub(crate) roughnesses: Vec<(u32, f64)>,
}

impl Target {
    pub(crate) fn has_face(&self, face: u32) -> bool {
        self.faces.as_ref().is_none_or(|faces| faces.binary_search(&face).is_ok())
    }

    pub(crate) fn roughness_of(&self, face: Option<u32>) -> Option<f64> {
        self.roughnesses.iter().find(|(own, _)| Some(*own) == face).map(|&(_, roughness)| roughness)
    }

    /// The height of the tip at the given depth, or at the foot of a solid.
    pub(crate) fn bottom(&self, work: &Work) -> Result<f64, String> {
        let (stock, slack) = (work.scene.stock.bounds(), 1e-6);
        let foot = || (work.scene.model.bounds.min.z - work.bare_cutter().corner).max(stock.min.z);
        match self.depth.map_or_else(foot, |depth| self.top - depth) {
            bottom if bottom < stock.min.z - slack => Err(format!(
                "the cut would go {:.3} below the stock; give a smaller `depth`, or put something that may be cut \
                 beneath and give its thickness as `under` in [stock]",
                work.scene.unit.show(stock.min.z - bottom)
            )),
            bottom if bottom > stock.max.z - slack => {
                Err("the cut ends above the stock; give a greater `depth`".into())
            }
            bottom => Ok(bottom),
        }
    }

    /// A drawing's contours as upright sheets between two heights, for the verification to keep the tool from.
    pub(crate) fn walls(&self, heights: [f64; 2], sag: f64) -> Option<Model> {
        let mut triangles = Vec::new();
        for contour in &self.figure.as_ref()?.contours {
            for ends in contour.polyline(sag).windows(2) {
                let [[a, b], [d, c]] = heights.map(|z| [ends[0].push(z), ends[1].push(z)]);
                triangles.extend([[a, b, c], [a, c, d]]);
            }
        }
        Some(Model::of_triangles(&triangles))
    }
}
