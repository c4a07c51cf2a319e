"""How often a verdict blames more than finite size, in networks that have no more.

Run it as: python -m tests.benchmarks.finite_size
"""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import nx_agefail as af

SIZES = 300, 1_000, 3_000, 10_000, 30_000
CS = 2, 3, 5
RS = 0, 0.5, 1
ATTACHMENTS = "uniform", "preferential"
REPEATS = 6


def is_false_alarm(seed, case):
    n, c, r, attachment, _ = case
    G = af.addition_deletion_graph(n, c, r, seed=seed, attachment=attachment)
    result = af.compare(G, ["random", "oldest"], predict=True, seed=seed)
    return "something more matters" in result.verdict


if __name__ == "__main__":
    cases = list(product(SIZES, CS, RS, ATTACHMENTS, range(REPEATS)))
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(is_false_alarm, range(len(cases)), cases))
    print(f"{sum(found)} of {len(cases)} networks are over both limits.")
    for column, (name, values) in enumerate({"n": SIZES, "c": CS}.items()):
        for value in values:
            some = [x for x, y in zip(found, cases, strict=True) if y[column] == value]
            print(f"{name} = {value}: {sum(some)} of {len(some)}")
