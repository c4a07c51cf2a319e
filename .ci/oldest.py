"""Print pip constraints that hold each dependency at its declared lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
groups = [project["dependencies"], *project["optional-dependencies"].values()]
bounded = {item for group in groups for item in group if ">=" in item}
print(*sorted(item.replace(">=", "==") for item in bounded), sep="\n")
