import FreeCADGui


class DmacWorkbench(FreeCADGui.Workbench):
    MenuText = "dmac"
    ToolTip = "Make tool paths from a model, and machine them"

    def Initialize(self) -> None:
        from dmac_freecad.commands import register

        names = register()
        self.appendToolbar("dmac", names)
        self.appendMenu("dmac", names)

    def GetClassName(self) -> str:
        return "Gui::PythonWorkbench"


FreeCADGui.addWorkbench(DmacWorkbench())
