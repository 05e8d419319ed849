"""The copy of Vega, Vega-Lite and Vega-Embed that goes into each page."""

import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from ttopt.tables.atomic import write_text

CACHE = Path(__file__).with_name("__pycache__")
_BUNDLE = "import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle().encode())"


def vega_bundle() -> str:
    """The three as one script, from the sources inside vl-convert.

    That takes seconds and holds Python's global lock, so another process does it, and the
    result is kept beside this package's bytecode if that folder can be written.
    """
    kept = CACHE / f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError):
        return kept.read_bytes().decode()
    command = [sys.executable, "-P", "-c", _BUNDLE]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"vl-convert could not bundle the report's scripts: {reason}")
    script = done.stdout.decode()
    with suppress(OSError):
        write_text(kept, script)
    return script
