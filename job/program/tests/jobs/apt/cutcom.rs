use dmac_store::Change;

use super::{assert_refused, run};
use crate::support::{assert_near, commands, ends, equipped, job};

/// Along X, and then along Y. The inside of the corner is on the left.
const CORNER: &str = "GOTO/0,0,0\nGOTO/20,0,0\nGOTO/20,20,0\nCUTCOM/OFF\nGOTO/0,20,0";

/// With a tool of 6 mm that has worn to 5.8.
#[track_caller]
fn assert_cut(records: &str, expected: &[[f64; 3]]) {
    let (machine, mut context) = equipped("trunnion");
    context.setup.apply(Change::Diameter { tool: 1, value: 6.0 });
    context.setup.apply(Change::DiameterWear { tool: 1, value: -0.2 });
    let text = format!("UNITS/MM\nLOADTL/1\nFEDRAT/100\n{records}\nFINI");
    let ends = ends(&commands(&mut job("job.apt", &text, &machine, &context)), &context);
    assert_near(&ends[1..], expected);
}

#[test]
fn a_path_of_the_centre_moves_by_the_wear_alone() {
    for header in ["$$-> CUTCOM_GEOMETRY_TYPE / OUTPUT_ON_CENTER", "$$ centerline data", "TRNTYP/WORLD,0,0,0"]
    {
        // A smaller cutter on the right of the wall goes nearer to it, which is to the left.
        assert_cut(
            &format!("{header}\nGOTO/0,10,0\nCUTCOM/RIGHT\n{CORNER}"),
            &[[0., 0.1, 0.], [19.9, 0.1, 0.], [19.9, 20., 0.], [0., 20., 0.]],
        );
    }
}

#[test]
fn a_profile_is_kept_at_the_worn_radius() {
    for header in ["$$-> CUTCOM_GEOMETRY_TYPE / OUTPUT_ON_PROFILE", "TRNTYP/WORLD\n$$ contact contour data"] {
        assert_cut(
            &format!("{header}\nGOTO/0,10,0\nCUTCOM/LEFT,1\n{CORNER}"),
            &[[0., 2.9, 0.], [17.1, 2.9, 0.], [17.1, 20., 0.], [0., 20., 0.]],
        );
    }
}

#[test]
fn left_is_as_seen_from_the_spindle() {
    // Seen from +X, with Y to the right and Z up. The plunge misses the axis by rounding.
    assert_cut(
        "$$ contact contour data\nGOTO/0,0,10,1,0,0\nCUTCOM/LEFT\nGOTO/0,0,0\nGOTO/-2,-0.000001,0\nGOTO/-2,20,0\n\
         CUTCOM/OFF\nGOTO/-2,20,10",
        &[[0., 0., 2.9], [-2., 0., 2.9], [-2., 20., 2.9], [-2., 20., 10.]],
    );
}

#[test]
fn what_solidworks_cam_leaves_unsaid_gets_a_warning() {
    let job = run(&format!("TRNTYP/WORLD,0,0,0\nLOAD/TOOL,1\nCUTCOM/LEFT\n{CORNER}"));
    job.assert_ends(&[[0., 0., 0.], [20., 0., 0.], [20., 20., 0.], [0., 20., 0.]]);
    job.assert_warnings(&["cutter's centre"]);
}

#[test]
fn compensation_in_doubt_is_refused() {
    for (records, cause) in [
        ("^CUTCOM/LEFT", "does not say whether"),
        ("$$ CATIA APT VERSION 1.0\n^CUTCOM/RIGHT", "does not say whether"),
        ("$$ contact contour data\nLOADTL/7\n^CUTCOM/LEFT", "no diameter"),
        ("$$ centerline data\n^CUTCOM/ON", "no side"),
        ("$$ centerline data\nCUTCOM/LEFT,^YZPLAN", "LEFT, RIGHT"),
        ("$$ centerline data\nCUTCOM/LEFT\n^LOADTL/1", "CUTCOM / OFF"),
        ("$$ centerline data\nCUTCOM/LEFT\n^CYCLE/DRILL,DEPTH,1,CLEAR,1", "CUTCOM / OFF"),
    ] {
        assert_refused(records, cause);
    }
}
