// Splits a block round a part into two mould inserts.

#include <fstream>
#include <sstream>

#include <sys/mman.h>

#include <BRepAlgoAPI_Common.hxx>
#include <BRepAlgoAPI_Cut.hxx>
#include <BRepAlgoAPI_Fuse.hxx>
#include <BRepBndLib.hxx>
#include <BRepBuilderAPI_Copy.hxx>
#include <BRepBuilderAPI_MakeFace.hxx>
#include <BRepBuilderAPI_MakeSolid.hxx>
#include <BRepBuilderAPI_Transform.hxx>
#include <BRepCheck_Analyzer.hxx>
#include <BRepClass3d.hxx>
#include <BRepGProp.hxx>
#include <BRepOffsetAPI_MakeOffsetShape.hxx>
#include <BRepPrimAPI_MakeBox.hxx>
#include <BRepPrimAPI_MakePrism.hxx>
#include <BRep_Builder.hxx>
#include <BRep_Tool.hxx>
#include <Bnd_Box.hxx>
#include <GProp_GProps.hxx>
#include <STEPControl_Writer.hxx>
#include <ShapeFix_Solid.hxx>
#include <ShapeUpgrade_UnifySameDomain.hxx>
#include <TopExp_Explorer.hxx>
#include <TopoDS.hxx>
#include <gp_Pln.hxx>
#include <gp_Quaternion.hxx>

#include "part.hpp"

using Shapes = TopTools_ListOfShape;

struct Order {
    gp_Trsf placement;
    gp_Pnt min, max;
    double parting = 0;
    // Zero for injection.
    double sheet = 0;
    // Where a forming punch stands on its block.
    double foot = 0;

    TopoDS_Shape slab(double from, double to) const {
        return BRepPrimAPI_MakeBox(gp_Pnt(min.X(), min.Y(), from), gp_Pnt(max.X(), max.Y(), to)).Shape();
    }
};

[[noreturn]] static void give_up(const char* cause) { throw Refusal{Verdict::NoInserts, 0, cause}; }

// `src/inserts.rs` writes it.
static Order read_order(std::istream& words) {
    double values[17];
    for (double& value : values) {
        if (!(words >> value)) give_up("the request is garbled; check DMAC_CAD_HELPER");
    }
    const auto [i, j, k, w, x, y, z, scale, x0, y0, z0, x1, y1, z1, parting, sheet, foot] = values;
    gp_Trsf moved, scaled;
    moved.SetTransformation(gp_Quaternion(i, j, k, w), gp_Vec(x, y, z));
    scaled.SetScale(gp::Origin(), scale);
    return {scaled * moved, {x0, y0, z0}, {x1, y1, z1}, parting, sheet, foot};
}

static Shapes solids_in(const TopoDS_Shape& shape) {
    Shapes solids;
    for (TopExp_Explorer all(shape, TopAbs_SOLID); all.More(); all.Next()) solids.Append(all.Current());
    return solids;
}

template <typename Operation> static TopoDS_Shape combined(const TopoDS_Shape& shape, const Shapes& tools) {
    if (tools.IsEmpty()) return shape;
    Operation operation;
    Shapes arguments;
    arguments.Append(shape);
    operation.SetArguments(arguments);
    operation.SetTools(tools);
    operation.Build();
    if (operation.HasErrors()) give_up("the part cannot be cut from the block; repair it, or move the parting plane");
    return operation.Shape();
}

static Shapes placed_solids(const Part& part, const gp_Trsf& placement) {
    TopoDS_Shape shape = part.shape;
    if (solids_in(shape).IsEmpty()) {
        BRep_Builder builder;
        TopoDS_Shell shell;
        builder.MakeShell(shell);
        for (const NamedFace& named : sewn_faces(part)) builder.Add(shell, named.face);
        ShapeFix_Solid solid(BRepBuilderAPI_MakeSolid(shell).Solid());
        solid.Perform();
        shape = solid.Shape();
    }
    return solids_in(BRepBuilderAPI_Transform(shape, placement, true).Shape());
}

// Gives the solid that reaches this height, and adds the others to `loose`.
static TopoDS_Shape anchored(const TopoDS_Shape& shape, double height, Shapes& loose) {
    TopoDS_Shape found;
    for (const TopoDS_Shape& solid : solids_in(shape)) {
        Bnd_Box box;
        BRepBndLib::AddOptimal(solid, box, false);
        const bool reaches = box.CornerMin().Z() < height + 1e-3 && box.CornerMax().Z() > height - 1e-3;
        if (reaches && found.IsNull()) found = solid;
        else loose.Append(solid);
    }
    if (found.IsNull()) give_up("nothing is left of the block; repair the part, or move the parting plane");
    return found;
}

// One solid with no needless edges.
static TopoDS_Shape whole(const TopoDS_Shape& shape) {
    const Shapes solids = solids_in(shape);
    if (solids.Extent() != 1) give_up("a piece of the block would hang loose within the part; open the part's cavity");
    try {
        ShapeUpgrade_UnifySameDomain unified(BRepBuilderAPI_Copy(solids.First()).Shape());
        unified.Build();
        return BRepCheck_Analyzer(unified.Shape()).IsValid() ? unified.Shape() : solids.First();
    } catch (const Standard_Failure&) {
        return solids.First();
    }
}

static TopoDS_Shape without_voids(const TopoDS_Shape& shape) {
    Shapes solids = solids_in(shape);
    if (solids.IsEmpty()) give_up("the part has no section at the parting plane; move that");
    Shapes filled;
    for (const TopoDS_Shape& solid : solids) filled.Append(BRepBuilderAPI_MakeSolid(BRepClass3d::OuterShell(TopoDS::Solid(solid))).Solid());
    const TopoDS_Shape first = filled.First();
    filled.RemoveFirst();
    return combined<BRepAlgoAPI_Fuse>(first, filled);
}

// What the part cuts off from one insert is a core, and belongs to the other.
static std::pair<TopoDS_Shape, TopoDS_Shape> for_injection(const Shapes& part, const Order& order) {
    const double bottom = order.min.Z(), top = order.max.Z();
    Shapes lower_cores, upper_cores;
    const TopoDS_Shape lower = anchored(combined<BRepAlgoAPI_Cut>(order.slab(bottom, order.parting), part), bottom, upper_cores);
    const TopoDS_Shape upper = anchored(combined<BRepAlgoAPI_Cut>(order.slab(order.parting, top), part), top, lower_cores);
    return {combined<BRepAlgoAPI_Fuse>(lower, lower_cores), combined<BRepAlgoAPI_Fuse>(upper, upper_cores)};
}

static double volume_of(const TopoDS_Shape& shape) {
    GProp_GProps properties;
    BRepGProp::VolumeProperties(shape, properties);
    return properties.Mass();
}

// OpenCASCADE often fails to round the outside edges, and then they are left sharp.
static TopoDS_Shape thickened(const TopoDS_Shape& shape, double thickness) {
    const std::pair<GeomAbs_JoinType, bool> ways[] = {{GeomAbs_Arc, false}, {GeomAbs_Intersection, false}, {GeomAbs_Intersection, true}};
    for (const auto& [join, intersects_all] : ways) {
        try {
            BRepOffsetAPI_MakeOffsetShape offset;
            offset.PerformByJoin(BRepBuilderAPI_Copy(shape), thickness, 1e-5, BRepOffset_Skin, intersects_all, false, join);
            const TopExp_Explorer shells(offset.Shape(), TopAbs_SHELL);
            if (!shells.More() || !BRep_Tool::IsClosed(shells.Current())) continue;
            const TopoDS_Solid solid = ShapeFix_Solid().SolidFromShell(TopoDS::Shell(shells.Current()));
            if (BRepCheck_Analyzer(solid).IsValid() && volume_of(solid) > volume_of(shape)) return solid;
        } catch (const Standard_Failure&) {
            continue;
        }
    }
    give_up("the part cannot be thickened by the sheet; fill its holes and slots that are narrow beside the sheet, "
            "and round its corners by more than the sheet's thickness");
}

static std::pair<TopoDS_Shape, TopoDS_Shape> for_forming(const Shapes& part, const Order& order) {
    const double bottom = order.min.Z(), top = order.max.Z();
    const gp_Pln plane(gp_Pnt(0, 0, order.parting), gp::DZ());
    const TopoDS_Shape level = BRepBuilderAPI_MakeFace(plane, order.min.X(), order.max.X(), order.min.Y(), order.max.Y());
    // It goes on into the block, so that its lower edge plays no part.
    const gp_Vec down(0, 0, 0.5 * (bottom + order.foot) - order.parting);
    const Shapes skirt = solids_in(BRepPrimAPI_MakePrism(combined<BRepAlgoAPI_Common>(level, part), down).Shape());
    if (skirt.IsEmpty()) give_up("the part has no section at the parting plane; move that");
    Shapes pieces = part, punches, thick, scraps;
    for (const TopoDS_Shape& solid : skirt) pieces.Append(solid);
    const TopoDS_Shape first = pieces.First();
    pieces.RemoveFirst();
    for (const TopoDS_Shape& solid : solids_in(combined<BRepAlgoAPI_Fuse>(first, pieces))) {
        punches.Append(whole(without_voids(solid)));
        thick.Append(thickened(punches.Last(), order.sheet));
    }
    const TopoDS_Shape lower = without_voids(combined<BRepAlgoAPI_Fuse>(order.slab(bottom, order.foot), punches));
    return {lower, anchored(combined<BRepAlgoAPI_Cut>(order.slab(order.foot + order.sheet, top), thick), top, scraps)};
}

static std::string as_step(const TopoDS_Shape& shape, double face_height, bool is_turned_over) {
    gp_Trsf lowered, turned;
    lowered.SetTranslation(gp_Vec(0, 0, -face_height));
    if (is_turned_over) turned.SetRotation(gp::OX(), M_PI);
    STEPControl_Writer writer;
    const std::string path = "/proc/self/fd/" + std::to_string(memfd_create("insert", 0));
    const TopoDS_Shape placed = BRepBuilderAPI_Transform(whole(shape), turned * lowered, true).Shape();
    if (writer.Transfer(placed, STEPControl_AsIs) != IFSelect_RetDone || writer.Write(path.c_str()) != IFSelect_RetDone) {
        give_up("they cannot be written as STEP; repair the part");
    }
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    return text.str();
}

void write_inserts(Reply& reply, const Part& part, std::istream& words) {
    const Order order = read_order(words);
    const Shapes solids = placed_solids(part, order.placement);
    const bool forms = order.sheet > 0;
    const auto [lower, upper] = forms ? for_forming(solids, order) : for_injection(solids, order);
    reply.text(as_step(lower, forms ? order.foot : order.parting, false));
    reply.text(as_step(upper, forms ? order.foot + order.sheet : order.parting, true));
}
