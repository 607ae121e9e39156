"""FreeCAD puts a folder that has this file on its path, also without its windows."""
