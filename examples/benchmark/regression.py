"""Measure accuracy, error bars, warnings, time and memory on many cases, and compare two checkouts.

    python examples/benchmark/regression.py                      # this checkout
    python examples/benchmark/regression.py --against ../other   # beside another checkout, one on each core
    python examples/benchmark/regression.py --against old.json   # beside the figures that --save wrote

Each case runs in a process of its own, on one thread. The exit status is 1 if this checkout is worse than the limits
below allow.
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from tqdm import tqdm

HERE = Path(__file__).resolve().parents[2]
# Each pattern matches one warning in the words of every release, where those words differ.
SAME_WARNING = ("forces a domain wall", "Z came out negative", "value (changed much with|depends strongly on) chi")
WORST_RATIO = {"error": 3.0, "seconds": 1.5, "megabytes": 1.5}  # that a single case may have
MEAN_RATIO = {"error": 1.5, "seconds": 1.1}  # that the geometric mean over all cases may have
ROUNDING = 1e-13  # a smaller relative error counts as this one, since the right answers are no better
RETIMED_FROM, RETRIES = 1.3, 3  # a case whose time ratio is above the first is run again, up to so many times
SHORTEST = 0.2  # a shorter time, in seconds, counts as this one, since it is mostly noise


def measure(name):
    """Run one case in this process. Errors and bars are root mean squares over its trials."""
    import opt_einsum  # noqa: F401  (tngraph loads it on first use, which is not the case's own time)
    from regression_cases import CASES

    trials = CASES[name]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.process_time()
        found = [trial.run() for trial in trials]
        seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    errors = []
    for (value, _), trial in zip(found, trials, strict=True):
        right = trial.right()
        misses = [np.abs(np.subtract(value, one)).max() for one in (right if isinstance(right, tuple) else [right])]
        errors.append(max(min(misses), ROUNDING * np.abs(value).max()))
    bars = [bar for _, bar in found if bar is not None]
    return {
        "error": float(np.sqrt(np.mean(np.square(errors)))),
        "bar": float(np.sqrt(np.mean(np.square(bars)))) if bars else None,
        "warnings": sorted({re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "#", str(one.message)) for one in caught}),
        "seconds": seconds,
        "megabytes": megabytes,
    }


def measure_in(checkout, name):
    """Run one case in a new process, which imports tngraph from this checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, __file__, "--child", name], env=environment, capture_output=True, text=True)
    return {"failure": done.stderr.strip().splitlines()[-1]} if done.returncode else json.loads(done.stdout)


def retimed(name, checkouts, results):
    """Time a case again while it seems too slow, and keep the shortest times. A shared machine varies by half."""
    for _ in range(RETRIES):
        if any("failure" in one for one in results) or ratios(*results)["seconds"] <= RETIMED_FROM:
            break
        with ThreadPoolExecutor(2) as pool:
            for one, again in zip(results, pool.map(measure_in, checkouts, [name] * 2), strict=False):
                one["seconds"] = min(one["seconds"], again["seconds"])


def ratios(new, old):
    floors = {"error": 0.0, "seconds": SHORTEST, "megabytes": 0.0}
    return {key: max(new[key], floor) / max(old[key], floor) for key, floor in floors.items()}


def is_kept(warning, warnings):
    """Say whether a warning is among `warnings`, in the same words or in those of another release."""
    warnings = [*warnings, *(text.replace("The result for the ", "The ") for text in warnings)]  # an older wording
    patterns = [pattern for pattern in SAME_WARNING if re.search(pattern, warning)]
    return warning in warnings or any(re.search(pattern, other) for pattern in patterns for other in warnings)


def faults(new, old):
    """The ways in which one case has become worse than the limits allow."""
    if "failure" in new or "failure" in old:
        return [new["failure"]] if "failure" in new else []
    worse = [f"{key} x {ratio:.2f}" for key, ratio in ratios(new, old).items() if ratio > WORST_RATIO[key]]
    return worse + [f"lost the warning: {text}" for text in old["warnings"] if not is_kept(text, new["warnings"])]


def row(name, new, old):
    if "failure" in new:
        return f"| {name} | failed: {new['failure']} |"
    bar = "" if new["bar"] is None else f"{new['bar']:.1e}"
    cells = [name, f"{new['error']:.1e}", bar, len(new["warnings"]), f"{new['seconds']:.2f}", f"{new['megabytes']:.0f}"]
    if old and "failure" not in old:
        cells += [*(f"{ratio:.2f}" for ratio in ratios(new, old).values()), "; ".join(faults(new, old))]
    return "| " + " | ".join(map(str, cells)) + " |"


def verdict(news, olds):
    """Print the geometric means of the ratios, and return everything that is beyond the limits."""
    found = [f"{name}: {fault}" for name, new in news.items() for fault in faults(new, olds.get(name, new))]
    pairs = [ratios(news[name], olds[name]) for name in olds if "failure" not in news[name] | olds[name]]
    for key, most in MEAN_RATIO.items() if pairs else ():
        mean = np.exp(np.mean([np.log(pair[key]) for pair in pairs]))
        print(f"geometric mean of the ratios of {key}: {mean:.3f}")
        found += [f"the mean ratio of {key} is above {most}"] * bool(mean > most)
    return found


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=Path, help="another checkout, or a file that --save wrote")
    parser.add_argument("--only", default="", help="run the cases whose names match this regular expression")
    parser.add_argument("--save", type=Path, help="write this checkout's figures to a JSON file")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args(arguments)
    if args.child:
        print(json.dumps(measure(args.child)))
        return 0
    from regression_cases import CASES

    names = [name for name in CASES if re.search(args.only, name)]
    if not names:
        parser.error(f"no case matches {args.only!r}")
    is_saved = args.against and args.against.is_file()
    if args.against and not is_saved and not (args.against / "tngraph").is_dir():
        parser.error(f"{args.against} is neither a checkout of tngraph nor a file")
    saved = json.loads(args.against.read_text()) if is_saved else {}
    checkouts = [HERE, args.against.resolve()] if args.against and not is_saved else [HERE]
    header = ["case", "error", "bar", "warnings", "seconds", "MB"]
    header += ["error ratio", "time ratio", "memory ratio", "worse"] if args.against else []
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    news, olds, pool = {}, {}, ThreadPoolExecutor(2)
    try:
        runs = {name: [pool.submit(measure_in, checkout, name) for checkout in checkouts] for name in names}
        for name in tqdm(names, leave=False, disable=None):
            news[name], *other = (run.result() for run in runs[name])
            if old := other[0] if other else saved.get(name):
                olds[name] = old
    finally:
        pool.shutdown(cancel_futures=True)
    for name in names:
        if name in olds:
            retimed(name, checkouts, [news[name], olds[name]])
        print(row(name, news[name], olds.get(name)), flush=True)
    if args.save:
        args.save.write_text(json.dumps(news, indent=1))
    found = verdict(news, olds)
    print(*found, sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
