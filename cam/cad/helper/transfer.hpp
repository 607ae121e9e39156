// OpenCASCADE passes over what it cannot read. These find out what that was.
#pragma once

#include <string>

#include <Interface_Check.hxx>
#include <Interface_CheckIterator.hxx>
#include <Interface_InterfaceModel.hxx>
#include <TopExp_Explorer.hxx>
#include <TransferBRep.hxx>
#include <Transfer_TransientProcess.hxx>
#include <XSControl_Reader.hxx>
#include <XSControl_TransferReader.hxx>
#include <XSControl_WorkSession.hxx>

using Entity = Handle(Standard_Transient);

inline Handle(Transfer_TransientProcess) process_of(const XSControl_Reader& reader) {
    return reader.WS()->TransferReader()->TransientProcess();
}

// Stands before the first face that an entity became.
inline TopExp_Explorer faces_of(const XSControl_Reader& reader, const Entity& entity) {
    const Handle(Transfer_TransientProcess) process = process_of(reader);
    return TopExp_Explorer(process.IsNull() ? TopoDS_Shape() : TransferBRep::ShapeResult(process, entity), TopAbs_FACE);
}

// Calls `visit` with each entity that failed a check, and the message. The entity is null for the file as a whole.
template <typename Visit> void for_each_failure(const Interface_CheckIterator& checks, Visit visit) {
    for (checks.Start(); checks.More(); checks.Next()) {
        const Handle(Interface_Check)& check = checks.Value();
        const bool is_numbered = checks.Number() > 0 && !checks.Model().IsNull();
        const Entity entity = is_numbered ? checks.Model()->Value(checks.Number()) : check->Entity();
        for (int index = 1; index <= check->NbFails(); ++index) visit(entity, std::string(check->CFail(index)));
    }
}
