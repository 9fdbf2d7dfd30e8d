"""The intake catalog: `xmiost.catalog` and `intake.cat.xmiost`."""

import warnings
from pathlib import Path

import intake

# intake gives this warning for every text parameter, whether or not it holds a shell command. Ours hold none.
warnings.filterwarnings("ignore", "Shell command not executed", UserWarning, r"intake\.catalog\.utils")

# In a wheel the catalogs are inside the package; in a checkout they are beside it.
_package = Path(__file__).parents[1]
_folder = _package / "catalogs" if (_package / "catalogs").is_dir() else _package.parent / "catalogs"
catalog = intake.open_catalog(str(_folder / "xmiost.yaml"))
