"""How plain the code is: python -m tests.benchmarks.style [PACKAGE_FOLDER ...]"""

import ast
import statistics
import sys
import tokenize
from collections import Counter
from pathlib import Path

from tests.helpers import ROOT

DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef


def count(path):
    """Lines of code are those that hold more than a docstring or a comment."""
    found = Counter()
    text = path.read_text("utf-8")
    skipped = set()
    for node in ast.walk(ast.parse(text)):
        found["conditionals"] += isinstance(node, ast.IfExp)
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            found["multiple"] += isinstance(node.targets[0], ast.Tuple)
        if isinstance(node, DOCUMENTED) and (docstring := ast.get_docstring(node)):
            skipped.update(range(node.body[0].lineno, node.body[0].end_lineno + 1))
            found["docstrings"] += 1
            found["one line"] += "\n" not in docstring
            found["notes"] += "Notes\n-----" in docstring
    with tokenize.open(path) as file:
        tokens = tokenize.generate_tokens(file.readline)
        found["comments"] = sum(token.type == tokenize.COMMENT for token in tokens)
    for number, line in enumerate(text.splitlines(), 1):
        is_code = line.strip() and not line.strip().startswith("#")
        found["code"] += bool(is_code) and number not in skipped
        found["lines"] += 1
    return found


def describe(folder):
    paths = [path for path in folder.rglob("*.py") if "tests" not in path.parts]
    each = {path: count(path) for path in paths}
    total = sum(each.values(), Counter())
    lengths = [x["lines"] for path, x in each.items() if path.name != "__init__.py"]
    thousands = total["code"] / 1_000
    return {
        "lines of code": total["code"],
        "modules, without __init__": len(lengths),
        "lines a module, median": statistics.median(lengths),
        "lines a module, most": max(lengths),
        "comments in 100 lines": total["comments"] / thousands / 10,
        "docstrings of one line, in %": 100 * total["one line"] / total["docstrings"],
        "conditional expressions in 1,000 lines": total["conditionals"] / thousands,
        "a, b = x, y in 1,000 lines": total["multiple"] / thousands,
        "docstrings with Notes": total["notes"],
    }


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:] or [ROOT / "nx_agefail"]):
        print(folder)
        for name, figure in describe(folder).items():
            print(f"  {name:40}{figure:8,.0f}")
