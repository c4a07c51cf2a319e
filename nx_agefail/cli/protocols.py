"""What is registered, and by whom."""

import math
from argparse import ArgumentParser, Namespace

from nx_agefail.protocols.registry import providers
from nx_agefail.report import text


def add_arguments(parser: ArgumentParser) -> None:
    """Add nothing, since this command has no options."""


def execute(args: Namespace) -> None:
    rows = [("protocol", "from", "theory", "description")]
    for name, offers in sorted(providers().items()):
        for owner, protocol in offers:
            clash = "(the name is claimed twice) " if len(offers) > 1 else ""
            has_theory = "yes" if protocol.retention else "no"
            rows.append((name, owner, has_theory, clash + protocol.description))
    print(text.format_table(rows, left=4, limit=math.inf))
