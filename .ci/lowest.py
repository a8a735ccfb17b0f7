"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
required = project["dependencies"]
if unbounded := [requirement for requirement in required if ">=" not in requirement]:
    sys.exit(f"give {', '.join(unbounded)} a lowest version in pyproject.toml")
optional = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
for requirement in required + optional:
    name, _, versions = requirement.partition(">=")
    if versions:
        print(f"{name.partition('[')[0]}=={versions.partition(',')[0]}")
