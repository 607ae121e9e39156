#include <algorithm>

#include <IGESControl_Reader.hxx>
#include <IGESData_BasicEditor.hxx>
#include <IGESData_GlobalSection.hxx>
#include <IGESData_IGESEntity.hxx>
#include <IGESData_IGESModel.hxx>
#include <Interface_EntityIterator.hxx>
#include <Interface_Graph.hxx>
#include <TCollection_HAsciiString.hxx>

#include "part.hpp"
#include "transfer.hpp"

static bool is_among(int type, std::initializer_list<int> types) {
    return std::find(types.begin(), types.end(), type) != types.end();
}

// Bounded and trimmed surfaces, the faces of solids, and surfaces that stand alone.
static bool is_face(const IGESData_IGESEntity& entity, bool is_root) {
    return is_among(entity.TypeNumber(), {143, 144, 510}) ||
           (is_root && is_among(entity.TypeNumber(), {114, 118, 120, 122, 128, 140}));
}

// Notes, colours, views and curves that stand alone may be faulty without harm.
static bool is_harmless(const IGESData_IGESEntity& entity, bool is_root) {
    const int type = entity.TypeNumber();
    if (is_face(entity, is_root) || is_among(type, {186, 308, 408}) || (type >= 500 && type < 600)) return false;
    return is_root || type >= 200;
}

static double file_unit(const IGESData_GlobalSection& globals) {
    const int by_name = 3;
    int flag = globals.UnitFlag();
    if (flag == by_name && !globals.UnitName().IsNull()) {
        flag = IGESData_BasicEditor::UnitNameFlag(globals.UnitName()->ToCString());
    }
    if (flag < 1 || flag > 11 || flag == by_name) throw Refusal{Verdict::UnknownUnit, 0, ""};
    return IGESData_BasicEditor::UnitFlagValue(flag);
}

Part read_iges(const char* path) {
    IGESControl_Reader reader;
    if (reader.ReadFile(path) != IFSelect_RetDone) throw Refusal{Verdict::Syntax, 0, ""};
    const Handle(IGESData_IGESModel) model = reader.IGESModel();
    const auto is_root = [&](const Entity& entity) { return reader.WS()->Graph().Sharings(entity).NbEntities() == 0; };
    const auto refuse_damage = [&](const Entity& failed, const std::string& failure) {
        const auto entity = Handle(IGESData_IGESEntity)::DownCast(failed);
        if (entity.IsNull() || is_harmless(*entity, is_root(entity))) return;
        throw Refusal{Verdict::DamagedEntity, model->DNum(entity), failure};
    };
    for_each_failure(reader.WS()->ModelCheckList(false), refuse_damage);
    Part part;
    part.unit = file_unit(model->GlobalSection());
    reader.TransferRoots();
    if (!process_of(reader).IsNull()) for_each_failure(process_of(reader)->CheckList(true), refuse_damage);
    for (int number = 1; number <= model->NbEntities(); ++number) {
        const Handle(IGESData_IGESEntity) entity = model->Entity(number);
        if (!is_face(*entity, is_root(entity))) continue;
        TopExp_Explorer made = faces_of(reader, entity);
        if (!made.More()) throw Refusal{Verdict::LostFace, model->DNum(entity), ""};
        for (; made.More() && entity->HasName(); made.Next()) {
            part.names[made.Current().TShape().get()] = entity->NameValue()->ToCString();
        }
    }
    part.shape = reader.OneShape();
    return part;
}
