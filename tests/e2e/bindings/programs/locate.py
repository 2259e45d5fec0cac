"""locate.py KEYS FILE...: for each server file, a line of owners or of the error."""

import sys
from pathlib import Path

import ketama

keys = Path(sys.argv[1]).read_text(encoding="utf-8").split("\n")[:-1]
for path in sys.argv[2:]:
    try:
        continuum = ketama.Continuum(path)
        print(*(continuum.get_server(key)[1] for key in keys))
    except ketama.KetamaError as error:
        print("error:", error)
