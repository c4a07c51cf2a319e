"""Run numpydoc's validation on every public function, class and method."""

import inspect
import sys

from numpydoc.validate import validate

import nx_agefail as af

# As in networkx, the summary stands on the line of the opening quotes.
ALWAYS_IGNORED = {"GL01"}
# A method needs neither a longer description nor a See Also.
IGNORED_IN_METHODS = {"ES01", "SA01"}
# Only the package makes results, so their classes describe attributes instead.
IGNORED_IN_RESULTS = {"PR01"}


def public():
    for module in (af, af.theory):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(item):
                yield path, set()
            elif inspect.isclass(item):
                yield path, set() if item is af.AttackProtocol else IGNORED_IN_RESULTS
                for member, method in inspect.getmembers(item, inspect.isroutine):
                    is_ours = (getattr(method, "__module__", "") or "").startswith(
                        "nx_"
                    )
                    if is_ours and not member.startswith("_"):
                        yield f"{path}.{member}", IGNORED_IN_METHODS


if __name__ == "__main__":
    faults = [
        f"{path}: {code} {message}"
        for path, ignored in public()
        for code, message in validate(path)["errors"]
        if code not in ALWAYS_IGNORED | ignored
    ]
    sys.exit("\n".join(faults) or None)
