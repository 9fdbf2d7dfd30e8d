"""Install xmiost elsewhere, from a wheel and from a git URL, and use it there.

The dependencies are this environment's; `--fresh` installs them too, into empty virtual environments.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHECK = """
import intake, xmiost
assert {place!r} in xmiost.__file__, xmiost.__file__
assert list(intake.cat.xmiost) == list(xmiost.catalog)
assert xmiost.catalog.sample(mission="j3").read().sizes["obs"] > 1000
"""


def run(*command, **options):
    subprocess.run([str(part) for part in command], check=True, **options)


with tempfile.TemporaryDirectory() as scratch:
    run(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT, stdout=subprocess.DEVNULL)
    for name, source in (("wheel", next(Path(scratch).glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
        place, python, env = Path(scratch, name), sys.executable, dict(os.environ)
        if fresh := "--fresh" in sys.argv:
            run(python, "-m", "venv", place)
            run(python := place / "bin/python", "-m", "pip", "install", "-q", source)
        else:
            run(python, "-m", "pip", "install", "-q", "--no-deps", "--target", place, source)
            env["PYTHONPATH"] = str(place)
        run(python, "-c", CHECK.format(place=str(place)), cwd=scratch, env=env)
        if fresh or name == "wheel":
            run(place / "bin/xmiost", "demo", cwd=scratch, env=env)
        print(f"installed from {name}: ok")
