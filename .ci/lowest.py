"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

# A name, its extras, its lowest version, any other bounds, and a marker.
REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*?\])?\s*>=\s*([\w.]+)[^;]*(;.*)?")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
required = project["dependencies"]
if unbounded := [requirement for requirement in required if not REQUIREMENT.fullmatch(requirement)]:
    sys.exit(f"give {', '.join(unbounded)} a lowest version in pyproject.toml")
optional = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
for match in filter(None, map(REQUIREMENT.fullmatch, required + optional)):
    print(match.expand(r"\1==\2\3"))
