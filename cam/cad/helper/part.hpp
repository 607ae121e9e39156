#pragma once

#include <istream>
#include <map>
#include <string>
#include <vector>

#include <Geom_Curve.hxx>
#include <TopoDS_Face.hxx>
#include <TopoDS_TShape.hxx>

#include "reply.hpp"

// A file's contents, in millimetres.
struct Part {
    TopoDS_Shape shape;
    // Millimetres in the file's unit.
    double unit = 0;
    // Faces that the file holds but puts in no product.
    int unused_faces = 0;
    std::map<const TopoDS_TShape*, std::string> names;
};

struct NamedFace {
    TopoDS_Face face;
    std::string name;
};

Part read_step(const char* path);
Part read_iges(const char* path);

// The part's faces in the file's order, with the loose ones sewn together.
std::vector<NamedFace> sewn_faces(const Part& part);

void write_faces(Reply& reply, const std::vector<NamedFace>& faces);

// The STEP files of the lower and the upper insert that `words` ask for.
void write_inserts(Reply& reply, const Part& part, std::istream& words);

// Both keep the parameters as they are, since trim curves depend on them.
void write_curve(Reply& reply, Handle(Geom_Curve) curve, double first, double last);
void write_surface(Reply& reply, const TopoDS_Face& face);
