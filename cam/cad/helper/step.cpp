#include <cmath>
#include <cstdlib>

#include <STEPControl_Reader.hxx>
#include <StepBasic_ConversionBasedUnit.hxx>
#include <StepBasic_ConversionBasedUnitAndLengthUnit.hxx>
#include <StepBasic_MeasureWithUnit.hxx>
#include <StepBasic_SiUnit.hxx>
#include <StepData_StepModel.hxx>
#include <StepGeom_GeomRepContextAndGlobUnitAssCtxAndGlobUncertaintyAssCtx.hxx>
#include <StepGeom_GeometricRepresentationContextAndGlobalUnitAssignedContext.hxx>
#include <StepGeom_Surface.hxx>
#include <StepRepr_GlobalUnitAssignedContext.hxx>
#include <StepShape_ConnectedFaceSet.hxx>
#include <StepShape_FaceSurface.hxx>
#include <StepShape_ShapeRepresentation.hxx>
#include <TCollection_HAsciiString.hxx>

#include "part.hpp"
#include "transfer.hpp"

static bool has(const std::string& text, const char* part) { return text.find(part) != std::string::npos; }

// Zero if it is no length.
static double millimetres_in(const Entity& unit, int depth = 0) {
    if (const auto si = Handle(StepBasic_SiUnit)::DownCast(unit)) {
        static const int exponents[] = {18, 15, 12, 9, 6, 3, 2, 1, -1, -2, -3, -6, -9, -12, -15, -18};
        if (si->Name() != StepBasic_sunMetre) return 0;
        return std::pow(10.0, 3 + (si->HasPrefix() ? exponents[si->Prefix() - StepBasic_spExa] : 0));
    }
    const auto converted = Handle(StepBasic_ConversionBasedUnit)::DownCast(unit);
    if (converted.IsNull() || depth > 4) return 0;
    const auto factor = Handle(StepBasic_MeasureWithUnit)::DownCast(Entity(converted->ConversionFactor()));
    return factor.IsNull() ? 0 : factor->ValueComponent() * millimetres_in(factor->UnitComponent().Value(), depth + 1);
}

static double length_unit(const Entity& context) {
    using WithUncertainty = StepGeom_GeomRepContextAndGlobUnitAssCtxAndGlobUncertaintyAssCtx;
    using Geometric = StepGeom_GeometricRepresentationContextAndGlobalUnitAssignedContext;
    auto units = Handle(StepRepr_GlobalUnitAssignedContext)::DownCast(context);
    if (const auto both = Handle(WithUncertainty)::DownCast(context)) units = both->GlobalUnitAssignedContext();
    if (const auto both = Handle(Geometric)::DownCast(context)) units = both->GlobalUnitAssignedContext();
    for (int index = 1; !units.IsNull() && !units->Units().IsNull() && index <= units->NbUnits(); ++index) {
        const double unit = millimetres_in(units->UnitsValue(index));
        if (unit > 0) return unit;
    }
    return 0;
}

static bool holds_faces(const StepShape_ShapeRepresentation& shape) {
    for (int index = 1; !shape.Items().IsNull() && index <= shape.NbItems(); ++index) {
        const Entity item = shape.ItemsValue(index);
        if (item.IsNull()) continue;
        if (item->IsKind("StepShape_SolidModel") || has(item->DynamicType()->Name(), "SurfaceModel")) return true;
    }
    return false;
}

// That of the first shape, since each may have its own. OpenCASCADE would take a missing one for millimetres.
static double file_unit(const StepData_StepModel& model) {
    double first = 0;
    for (int number = 1; number <= model.NbEntities(); ++number) {
        const auto shape = Handle(StepShape_ShapeRepresentation)::DownCast(model.Value(number));
        if (shape.IsNull() || !holds_faces(*shape)) continue;
        const double unit = length_unit(shape->ContextOfItems());
        if (unit == 0) throw Refusal{Verdict::UnknownUnit, model.IdentLabel(shape), ""};
        if (first == 0) first = unit;
    }
    return first == 0 ? 1 : first;
}

// Sound files often have faults in their colours, dates and labels.
static bool shapes_the_part(const Entity& entity, const std::string& failure) {
    if (entity.IsNull() || has(failure, "String")) return false;
    for (const char* kind : {"StepGeom_", "StepShape_", "StepRepr_ShapeRepresentationRelationship", "Transformation",
                             "MappedItem", "RepresentationMap", "NextAssembly", "LengthUnit", "PlaneAngle"}) {
        if (has(entity->DynamicType()->Name(), kind)) return true;
    }
    return false;
}

// Names the faces, and sees that each shell is either whole or no part of the product.
static void account_for_faces(const STEPControl_Reader& reader, Part& part) {
    const Handle(StepData_StepModel) model = reader.StepModel();
    for (int number = 1; number <= model->NbEntities(); ++number) {
        const auto shell = Handle(StepShape_ConnectedFaceSet)::DownCast(model->Value(number));
        if (shell.IsNull() || shell->IsKind("StepShape_OrientedClosedShell")) continue;
        int lost = 0, first_lost = 0;
        for (int index = 1; index <= shell->NbCfsFaces(); ++index) {
            const Handle(StepShape_Face) face = shell->CfsFacesValue(index);
            if (face.IsNull()) throw Refusal{Verdict::LostFace, model->IdentLabel(shell), ""};
            TopExp_Explorer made = faces_of(reader, face);
            if (!made.More() && lost++ == 0) first_lost = model->IdentLabel(face);
            for (; made.More() && !face->Name().IsNull(); made.Next()) {
                part.names[made.Current().TShape().get()] = face->Name()->ToCString();
            }
        }
        const bool was_tried = !process_of(reader).IsNull() && !process_of(reader)->Find(shell).IsNull();
        if (lost > 0 && (was_tried || lost < shell->NbCfsFaces())) throw Refusal{Verdict::LostFace, first_lost, ""};
        part.unused_faces += lost;
    }
}

// An outline parts a sphere in two, and where it passes a pole OpenCASCADE may keep the wrong part. The solid is
// then valid, but that face has been turned over against the file's word, and its neighbours have not.
static void check_spheres(const STEPControl_Reader& reader, const TopoDS_Shape& shape) {
    const Handle(StepData_StepModel) model = reader.StepModel();
    std::map<const TopoDS_TShape*, Handle(StepShape_FaceSurface)> sources;
    for (int number = 1; number <= model->NbEntities(); ++number) {
        const auto face = Handle(StepShape_FaceSurface)::DownCast(model->Value(number));
        if (face.IsNull() || face->FaceGeometry().IsNull()) continue;
        for (auto made = faces_of(reader, face); made.More(); made.Next()) sources[made.Current().TShape().get()] = face;
    }
    for (TopExp_Explorer shells(shape, TopAbs_SHELL); shells.More(); shells.Next()) {
        // Both by whether a face was turned over.
        int faces[2] = {0, 0}, a_sphere[2] = {0, 0};
        for (TopExp_Explorer made(shells.Current(), TopAbs_FACE); made.More(); made.Next()) {
            const auto source = sources.find(made.Current().TShape().get());
            if (source == sources.end()) continue;
            const Handle(StepShape_FaceSurface)& face = source->second;
            const bool is_turned = face->SameSense() != (made.Current().Orientation() == TopAbs_FORWARD);
            if (face->FaceGeometry()->IsKind("StepGeom_SphericalSurface")) a_sphere[is_turned] = model->IdentLabel(face);
            else ++faces[is_turned];
        }
        const int odd_one = faces[1] > faces[0] ? a_sphere[0] : faces[0] > 0 || a_sphere[0] ? a_sphere[1] : 0;
        if (odd_one != 0) throw Refusal{Verdict::WrongSide, odd_one, ""};
    }
}

Part read_step(const char* path) {
    STEPControl_Reader reader;
    if (reader.ReadFile(path) != IFSelect_RetDone) throw Refusal{Verdict::Syntax, 0, ""};
    const Handle(StepData_StepModel) model = reader.StepModel();
    const auto refuse_damage = [&](const Entity& entity, const std::string& failure) {
        if (shapes_the_part(entity, failure)) throw Refusal{Verdict::DamagedEntity, model->IdentLabel(entity), failure};
    };
    for_each_failure(reader.WS()->ModelCheckList(false), refuse_damage);
    Part part;
    part.unit = file_unit(*model);
    reader.TransferRoots();
    if (!process_of(reader).IsNull()) for_each_failure(process_of(reader)->CheckList(true), refuse_damage);
    account_for_faces(reader, part);
    part.shape = reader.OneShape();
    check_spheres(reader, part.shape);
    return part;
}
