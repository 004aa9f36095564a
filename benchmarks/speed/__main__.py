"""Prints a Markdown table. Exits with 1 if an answer is wrong; a missed target is only marked."""

import argparse
import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the peers too

from benchmarks.speed import (
    coefficients,
    commands,
    files,
    identification,
    latency,
    production,
    service,
    taylor,
    wear,
)

PARTS = {
    "coefficients": coefficients.measure,
    "wear": wear.measure,
    "taylor": taylor.measure,
    "replay": commands.replay,
    "day": production.day,
    "files": files.measure,
    "identification": identification.measure,
    "scaling": commands.scaling,
    "fit": commands.fit,
    "start": service.start,
    "first_start": service.first_start,
    "compile": service.after_compile,
    "many_tools": production.many_tools,
    "latency": latency.measure,
    "latency_busy": lambda: latency.measure(learns=True),
    "action": latency.measure_action,
    "action_busy": lambda: latency.measure_action(learns=True),
    "live": service.live,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    print("| Work | Result | Target |\n|---|---|---|")
    all_agree = True
    for figure in (figure for part in parts for figure in PARTS[part]()):
        verdict = "" if figure.reached is None else "met" if figure.reached else "**missed**"
        print(
            f"| {figure.work} | {figure.result} | {verdict if figure.agrees else '**WRONG ANSWER**'} |",
            flush=True,
        )
        all_agree &= bool(figure.agrees)
    sys.exit(0 if all_agree else 1)


if __name__ == "__main__":
    main()
