from typing import Any

import FreeCAD

from dmac_api import Connection


def preferences() -> Any:
    return FreeCAD.ParamGet("User parameter:BaseApp/Preferences/Mod/Dmac")


def connect() -> Connection:
    return Connection(preferences().GetString("Address"), preferences().GetString("Token"))
