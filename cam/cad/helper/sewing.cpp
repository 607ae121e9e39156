#include <cmath>
#include <climits>

#include <BRepBndLib.hxx>
#include <BRepBuilderAPI_Sewing.hxx>
#include <BRep_Tool.hxx>
#include <Bnd_Box.hxx>
#include <TopExp.hxx>
#include <TopExp_Explorer.hxx>
#include <TopTools_IndexedMapOfShape.hxx>
#include <TopoDS.hxx>

#include "part.hpp"

// The widest gap that is closed, in millimetres and as a share of the part's size.
static const double max_gap = 0.025, max_gap_share = 1e-3;

// Sews the faces at `loose`, and gives how many edges stay free. It changes nothing if a face would be lost or split.
static int sew(std::vector<NamedFace>& faces, const std::vector<size_t>& loose, double gap) {
    BRepBuilderAPI_Sewing sewing(gap);
    for (const size_t index : loose) sewing.Add(faces[index].face);
    sewing.Perform();
    TopTools_IndexedMapOfShape kept;
    if (!sewing.SewedShape().IsNull()) TopExp::MapShapes(sewing.SewedShape(), TopAbs_FACE, kept);
    if (static_cast<size_t>(kept.Extent()) != loose.size()) return INT_MAX;
    std::vector<NamedFace> sewn = faces;
    for (const size_t index : loose) {
        const int place = kept.FindIndex(sewing.Modified(faces[index].face));
        if (place == 0) return INT_MAX;
        sewn[index].face = TopoDS::Face(kept(place));
    }
    faces = sewn;
    return sewing.NbFreeEdges();
}

std::vector<NamedFace> sewn_faces(const Part& part) {
    if (part.shape.IsNull()) return {};
    TopTools_IndexedMapOfShape all, enclosing;
    TopExp::MapShapes(part.shape, TopAbs_FACE, all);
    for (TopExp_Explorer shells(part.shape, TopAbs_SHELL); shells.More(); shells.Next()) {
        if (BRep_Tool::IsClosed(shells.Current())) TopExp::MapShapes(shells.Current(), TopAbs_FACE, enclosing);
    }
    std::vector<NamedFace> faces;
    std::vector<size_t> loose;
    Bnd_Box box;
    for (int index = 1; index <= all.Extent(); ++index) {
        if (!enclosing.Contains(all(index))) {
            loose.push_back(faces.size());
            BRepBndLib::Add(all(index), box);
        }
        const auto name = part.names.find(all(index).TShape().get());
        faces.push_back({TopoDS::Face(all(index)), name == part.names.end() ? "" : name->second});
    }
    if (loose.empty()) return faces;
    // A wide gap swallows small edges, so it is tried only if a narrow one leaves the part open.
    const double gap = std::min(max_gap, max_gap_share * std::sqrt(box.SquareExtent()));
    std::vector<NamedFace> coarse = faces;
    const int free_edges = sew(faces, loose, gap / 25);
    return free_edges > 0 && sew(coarse, loose, gap) < free_edges ? coarse : faces;
}
