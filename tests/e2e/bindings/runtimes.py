"""How each language is run with the binding that `./dev bindings` built."""

import functools
import sys
from pathlib import Path

from support import ROOT, run

BUILT = ROOT / "build/bindings"
PROGRAMS = Path(__file__).parent / "programs"

node = functools.partial(run, "node")
python = functools.partial(run, sys.executable, env={"PYTHONPATH": str(BUILT / "python")})
php = functools.partial(run, "php", "-n", f"-dextension={BUILT}/php/ketama.so")
java = functools.partial(run, "java", "-cp", BUILT / "java/gyre-ketama.jar")
escript = functools.partial(run, "escript", env={"ERL_LIBS": str(BUILT / "erlang")})
