#include <BRepLib.hxx>
#include <BRep_Tool.hxx>
#include <Geom2d_Curve.hxx>
#include <GeomLib.hxx>
#include <TopExp.hxx>
#include <TopExp_Explorer.hxx>
#include <TopTools_IndexedMapOfShape.hxx>
#include <TopoDS.hxx>
#include <TopoDS_Edge.hxx>
#include <TopoDS_Vertex.hxx>
#include <gp.hxx>

#include "part.hpp"

// An edge within a face, or beside it, bounds nothing.
static std::vector<TopoDS_Edge> bounding_edges(const TopoDS_Shape& shape) {
    std::vector<TopoDS_Edge> edges;
    for (TopExp_Explorer all(shape, TopAbs_EDGE); all.More(); all.Next()) {
        const TopAbs_Orientation way = all.Current().Orientation();
        if (way == TopAbs_FORWARD || way == TopAbs_REVERSED) edges.push_back(TopoDS::Edge(all.Current()));
    }
    return edges;
}

static void write_edge(Reply& reply, const TopoDS_Edge& edge, const TopTools_IndexedMapOfShape& vertices) {
    TopoDS_Vertex start, end;
    TopExp::Vertices(edge, start, end);
    if (start.IsNull() || end.IsNull()) throw Refusal{Verdict::UnusableFace, 0, "it has no end"};
    const bool is_pole = BRep_Tool::Degenerated(edge);
    if (!is_pole) BRepLib::BuildCurve3d(edge);
    if (!is_pole && !BRep_Tool::SameParameter(edge)) BRepLib::SameParameter(edge);
    double first, last;
    BRep_Tool::Range(edge, first, last);
    reply.number(vertices.FindIndex(start) - 1);
    reply.number(vertices.FindIndex(end) - 1);
    reply.number(first);
    reply.number(last);
    reply.number(is_pole);
    if (!is_pole) write_curve(reply, BRep_Tool::Curve(edge, first, last), first, last);
}

static void write_face(Reply& reply, const NamedFace& named, const TopTools_IndexedMapOfShape& edges) {
    const TopoDS_Face face = TopoDS::Face(named.face.Oriented(TopAbs_FORWARD));
    reply.text(named.name);
    reply.number(named.face.Orientation() == TopAbs_REVERSED);
    write_surface(reply, face);
    const std::vector<TopoDS_Edge> bounding = bounding_edges(face);
    reply.number(bounding.size());
    for (const TopoDS_Edge& edge : bounding) {
        double first, last;
        const Handle(Geom2d_Curve) trim = BRep_Tool::CurveOnSurface(edge, face, first, last);
        if (trim.IsNull()) throw Refusal{Verdict::UnusableFace, 0, "one of its edges does not lie on it"};
        reply.number(edges.FindIndex(edge) - 1);
        reply.number(edge.Orientation() == TopAbs_REVERSED);
        write_curve(reply, GeomLib::To3d(gp::XOY(), trim), first, last);
    }
}

void write_faces(Reply& reply, const std::vector<NamedFace>& faces) {
    TopTools_IndexedMapOfShape vertices, edges;
    std::vector<int> first_face_of_edge;
    for (size_t index = 0; index < faces.size(); ++index) {
        for (const TopoDS_Edge& edge : bounding_edges(faces[index].face)) {
            edges.Add(edge);
            TopExp::MapShapes(edge, TopAbs_VERTEX, vertices);
        }
        first_face_of_edge.resize(edges.Extent(), index + 1);
    }
    reply.number(vertices.Extent());
    for (int index = 1; index <= vertices.Extent(); ++index) {
        reply.vector(BRep_Tool::Pnt(TopoDS::Vertex(vertices(index))).XYZ());
    }
    int face = 0;
    try {
        reply.number(edges.Extent());
        for (int index = 1; index <= edges.Extent(); ++index) {
            face = first_face_of_edge[index - 1];
            write_edge(reply, TopoDS::Edge(edges(index)), vertices);
        }
        reply.number(faces.size());
        for (face = 1; static_cast<size_t>(face) <= faces.size(); ++face) write_face(reply, faces[face - 1], edges);
    } catch (Refusal& refusal) {
        refusal.place = face;
        throw;
    }
}
