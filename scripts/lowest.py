"""Print the lowest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
optional = [one for name in ("cluster", "e57", "hdf5", "parquet") for one in extras[name]]
for requirement in [*project["dependencies"], *optional]:
    bound = re.fullmatch(r"([\w-]+)(\[.*\])?>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"{requirement} needs a lower bound, as in name>=1.2")
    print(f"{bound[1]}=={bound[3]}")
