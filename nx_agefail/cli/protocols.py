"""What is registered, and by whom."""

import math
from argparse import ArgumentParser, Namespace

from nx_agefail.protocols.registry import claims
from nx_agefail.report import text


def add_arguments(parser: ArgumentParser) -> None:
    """This command has no options."""


def run(args: Namespace) -> None:
    rows = [("protocol", "from", "theory", "description")]
    for name, offers in sorted(claims().items()):
        for owner, protocol in offers:
            clash = "(the name is claimed twice) " if len(offers) > 1 else ""
            has_theory = "yes" if protocol.retention else "no"
            rows.append((name, owner, has_theory, clash + protocol.description))
    print(text.as_text(rows, left=4, most=math.inf))
