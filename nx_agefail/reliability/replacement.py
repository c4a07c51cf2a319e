"""The option `replacement`: what a renewed asset becomes."""

from typing import Any

from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.reliability.elapsed import Elapsed
from nx_agefail.reliability.fitting.result import LifetimeFit
from nx_agefail.reliability.hazards import apply_lifetime
from nx_agefail.reliability.lifetimes import Lifetime, SurvivalCurve
from nx_agefail.reliability.strata import (
    AppliedLifetime,
    ProportionalHazards,
    single_stratum,
)
from nx_agefail.utils import checks


def replacement_attributes(replacement: Any) -> dict[Any, Any]:
    """Return the attributes that a replacement changes, which a lifetime does not."""
    if checks.is_mapping(replacement):
        return checks.mapping("replacement", replacement)
    return {}


def renewed_hazards(
    old: AppliedLifetime, replacement: Any, elapsed: Elapsed
) -> ProportionalHazards:
    """Return the hazards of the assets if they are renewed, which clears any history.

    What the report must say of the replacement is added to `old`.
    """
    subject = f"A renewed {old.assets.items.noun}"
    if replacement is None or checks.is_mapping(replacement):
        attributes = _checked_attributes(old, replacement_attributes(replacement))
        changes = [f"{short_repr(x)} = {short_repr(y)}" for x, y in attributes.items()]
        kept = [
            x for x in old.attributes if x not in (*attributes, old.exposure_attribute)
        ]
        if changes:
            old.notes.append(f"{subject} has {' and '.join(changes)}.")
        if kept:
            old.notes.append(
                f"{subject} keeps its {' and '.join(map(short_repr, kept))}, which no "
                "replacement sets."
            )
        return old.renewed(attributes)
    old.notes.append(f"{subject} has the replacement's lifetime.")
    if not isinstance(replacement, Lifetime | LifetimeFit):
        curve = SurvivalCurve.checked(replacement, "The replacement")
        return ProportionalHazards(single_stratum(curve, len(old.assets)), old.exposure)
    new = apply_lifetime(replacement, old.assets, elapsed)
    if old.exposure_attribute is not None and new.exposure_attribute is None:
        new.doubts.append(
            "It has no exposure, although the old lifetime grows with "
            f"{short_repr(old.exposure_attribute)}."
        )
    old.doubts += [f"On the replacement's lifetime: {x}" for x in new.doubts]
    said = {*old.notes, *old.caveats}
    old.notes += [
        f"On the replacement's lifetime: {x}"
        for x in (*new.notes, *new.caveats)
        if x not in said
    ]
    return new.renewed({})


def _checked_attributes(old: AppliedLifetime, given: dict[Any, Any]) -> dict[Any, Any]:
    """Reject attributes that would change nothing. The case need not match."""
    attributes = {checks.spelling(x, old.attributes): y for x, y in given.items()}
    for name in attributes:
        if name not in old.attributes:
            reads = short_list(old.attributes, 12) or "no attribute"
            raise AgeFailError(
                f"The replacement sets {short_repr(name)}, which would change nothing, "
                f"since the lifetime reads {reads}. Set what it reads, or pass the "
                "replacement's own lifetime."
            )
    return attributes
