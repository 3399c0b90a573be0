"""Measure the inversion of sampled data against PyAbel: accuracy, error bars and speed.

Run as ``python -m benchmarks.inversion [PART ...]``. It needs PyAbel.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
from abel import daun
from scipy import signal, special

import abelcore as ac
from abelcore._data.fitting import cache

from . import instruments, records
from .profiles import PROFILES, bump, other_profiles, project, project_rows, random_profiles

R = np.linspace(0, 1, 201)
NOISE = (0.001, 0.01, 0.05)  # of the projection's peak


def rms(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(errors**2, axis=-1))


def tuned_daun(rows: np.ndarray, truth: np.ndarray, dr: float) -> np.ndarray:
    """For each row, the least error over Daun's degrees, penalties and strengths."""
    best = np.full(len(rows), np.inf)
    for degree in range(4):
        for penalty in ("diff", "L2", "L2c"):
            for strength in np.geomspace(1e-2, 1e6, 49):
                u = daun.daun_transform(rows, (penalty, strength), degree, dr, verbose=False)
                best = np.minimum(best, rms(u - truth))
    return best


def noisy_cases(
    truth: np.ndarray, exact: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Data, sigma, truth and Daun's error, indexed by profile, noise level and draw."""
    shape = (len(truth), len(NOISE), draws, len(R))
    truth = np.broadcast_to(truth[:, None, None], shape)
    sigma = np.outer(exact.max(axis=1), NOISE)[..., None, None]
    data = exact[:, None, None] + sigma * rng.standard_normal(shape)
    peer = tuned_daun(data.reshape(-1, len(R)), truth.reshape(-1, len(R)), R[1])
    return data, sigma, truth, peer.reshape(shape[:-1])


def accuracy(draws: int, seed: int) -> None:
    truth = np.array([u(R) for u, _ in PROFILES.values()])
    exact = np.array([project(u, kinks, R) for u, kinks in PROFILES.values()])
    data, sigma, truth, peer = noisy_cases(truth, exact, draws, np.random.default_rng(seed))
    print(
        f"RMS error over that of Daun's method tuned against the truth for each draw "
        f"(201 points, {draws} draws)"
    )
    for label, given in (("estimated", None), ("given", sigma)):
        fit = ac.invert_radial(R, data, sigma=given, tail="zero")
        errors = rms(fit.u - truth)
        ratio = rms(errors) / rms(peer)
        covered = np.mean(np.abs(fit.u - truth) <= 1.96 * fit.std, axis=(2, 3))
        print(
            f"\n  sigma {label:<10}" + "".join(f"{level:>8.1%}" for level in NOISE) + "   coverage"
        )
        for name, row, share in zip(PROFILES, ratio, covered.mean(axis=1), strict=True):
            print(f"  {name:<16}" + "".join(f"{x:8.2f}" for x in row) + f"{share:11.1%}")
        single = errors / peer
        print(
            f"  geometric mean {np.exp(np.log(ratio).mean()):.2f} (target 0.55), worst case "
            f"{ratio.max():.2f} (1.15), coverage {covered.mean():.1%} (90% to 99%)\n"
            f"  single draws: worst {single.max():.2f}, {np.mean(single > 1.15):.1%} above 1.15"
        )


def unseen(family: Callable[..., np.ndarray], count: int, draws: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    truth, exact = project_rows(family(count, rng), len(R))
    data, _, truth, peer = noisy_cases(truth, exact, draws, rng)
    fit = ac.invert_radial(R, data, tail="zero")
    ratio = rms(rms(fit.u - truth)) / rms(peer)
    print(
        f"\n  {count} {family.__name__}: geometric mean {np.exp(np.log(ratio).mean()):.2f}, "
        f"{np.mean(ratio > 1.15):.1%} of cases above 1.15, worst {ratio.max():.2f}, "
        f"coverage {np.mean(np.abs(fit.u - truth) <= 1.96 * fit.std):.1%}"
    )


def one_kind(kind: str, transform: str, n: int, draws: int, seed: int) -> tuple[float, float, int]:
    """The error over that for white noise of known size, the coverage, and how many fits warned."""
    ratios, covered, warned = [], [], 0
    for k, name in enumerate(records.SIGNALS[transform]):
        x, u, f = records.exact(transform, name, n)
        exact, stream = np.tile(f, (draws, 1)), [seed, n, k]
        data, sigma = records.NOISES[kind](exact, np.random.default_rng(stream))
        white = exact + sigma * np.random.default_rng(stream).standard_normal(exact.shape)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fits = [records.invert(transform, x, row) for row in data]
            warned += len(caught)
            known = records.invert(transform, x, white, sigma=sigma, noise="white")
        found, std = np.array([fit.u for fit in fits]), np.array([fit.std for fit in fits])
        inside = slice(transform == "time", None)  # u(0) may be reported as unbounded
        ratios.append(rms(rms((found - u)[:, inside])) / rms(rms((known.u - u)[:, inside])))
        covered.append(np.mean(np.abs(found - u) <= 1.96 * std))
    return float(np.exp(np.mean(np.log(ratios)))), float(np.mean(covered)), warned


def kinds(draws: int, seed: int) -> None:
    print(
        "\nWith no options: the RMS error over that for equally harmful white noise of known sigma "
        f"(target 3), and the coverage (88% to 99%); 6 signals, {draws} draws"
    )
    rows = []
    for kind, transform, n in product(records.NOISES, records.SIGNALS, (30, 300, 3000)):
        if n > 30 or kind not in records.CORRELATED:
            rows.append(row := one_kind(kind, transform, n, draws, seed))
            label = f"  {kind:<20}{transform:<7}{n:5}"
            print(f"{label}{row[0]:7.2f}{row[1]:8.1%}{row[2]:4} warned", flush=True)
    ratios, covered, _ = np.transpose(rows)
    print(
        f"  geometric mean {np.exp(np.log(ratios).mean()):.2f} (target 1.3), worst "
        f"{ratios.max():.2f}, coverage from {covered.min():.1%} to {covered.max():.1%}"
    )


def counts(draws: int, seed: int) -> None:
    print("\nCounts: RMS error over that of Daun's method tuned for each draw (target 0.7)")
    rng, ratios = np.random.default_rng(seed), []
    for n, peak in product((30, 201), (100, 10_000)):
        r = np.linspace(0, 1, n)
        exact = np.array([project(u, kinks, r) for u, kinks in PROFILES.values()])
        scale = peak / exact.max(axis=1, keepdims=True)
        truth = np.repeat(scale * [u(r) for u, _ in PROFILES.values()], draws, axis=0)
        data = rng.poisson(np.repeat(scale * np.maximum(exact, 0), draws, axis=0)).astype(float)
        with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
            found = np.array([ac.invert_radial(r, row, tail="zero").u for row in data])
        ours, peer = rms(found - truth), tuned_daun(data, truth, r[1])
        ratios.append(rms(ours.reshape(-1, draws)) / rms(peer.reshape(-1, draws)))
        mean = np.exp(np.log(ratios[-1]).mean())
        print(f"  {n:4} bins, {peak:6} at the peak: {mean:.2f}, worst {ratios[-1].max():.2f}")
    print(f"  geometric mean {np.exp(np.log(ratios).mean()):.2f}")


def field(draws: int, seed: int) -> None:
    print(
        f"\nRecords of instruments, {draws} of each: fits that warned, fits badly wrong without a "
        "warning (target 1%), coverage, median relative error, and the longest time"
    )
    every = []
    for name, family in instruments.FAMILIES.items():
        rows = []
        for k in range(seed, seed + draws):
            function, arguments, u = family(np.random.default_rng(k))
            begin = time.process_time()
            with warnings.catch_warnings(record=True, action="always") as caught:
                fit = getattr(ac, function)(**arguments)
            error, seconds = rms(fit.u - u), time.process_time() - begin
            bad = not (error <= 0.1 * rms(u) or error < 3 * rms(fit.std))
            covered = np.mean(np.abs(fit.u - u) <= 1.96 * fit.std)
            rows.append([bool(caught), bad and not caught, covered, error / rms(u), seconds])
        every += rows
        print_trial(name, rows)
    print_trial(f"all {len(every)}", every)


def print_trial(label: str, rows: list[list[float]]) -> None:
    warned, silent, covered, errors, seconds = np.transpose(rows)
    print(
        f"  {label:<22}{warned.sum():4.0f}{silent.sum():4.0f}{covered.mean():8.1%}"
        f"{np.median(errors):8.1%}{seconds.max():6.1f} s",
        flush=True,
    )


def detection(draws: int, seed: int) -> None:
    print("\nRows in which correlation is found: with filtered noise, and with 3 to 13 jumps in u")
    rng = np.random.default_rng(seed)
    for n in (150, 300, 600):
        names = [(kind, name) for kind, signals in records.SIGNALS.items() for name in signals]
        t, exact = np.linspace(0, 1, n), np.array([records.exact(*name, n)[2] for name in names])
        filters = [records.NOISES[kind] for kind in records.CORRELATED if "spikes" not in kind]
        noisy = np.vstack([noise(np.tile(exact, (draws, 1)), rng)[0] for noise in filters])
        places = [rng.random(3 + k % 11) for k in range(33 * draws)]
        jumps = np.array(
            [2 * np.maximum(t[:, None] - p, 0) ** 0.5 @ np.resize([1, -1], len(p)) for p in places]
        )
        jumps += rng.normal(0, 0.003, jumps.shape)
        with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
            fits = [ac.invert(t, rows, 0.5, smoothing=0) for rows in (noisy, jumps)]
        print(f"  {n:4} samples", *(f"{np.mean(fit.noise.correlation != 0):7.1%}" for fit in fits))


def slow(draws: int, seed: int) -> None:
    print("\nCoverage with 1% noise that keeps this share of the sample before; 12 signals")
    rng, lengths = np.random.default_rng(seed), (60, 120, 300, 1000)
    print("  samples", *(f"{n:7}" for n in lengths))
    for share in (0.3, 0.5, 0.7, 0.9, 0.97):
        covered = np.zeros(len(lengths))
        for (k, n), (transform, signals) in product(enumerate(lengths), records.SIGNALS.items()):
            for name in signals:
                x, u, f = records.exact(transform, name, n)
                white = rng.normal(0, 0.01 * np.sqrt(1 - share**2), (draws, n + 200))
                data = f + signal.lfilter([1], [1, -share], white)[:, 200:]
                with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
                    fit = records.invert(transform, x, data)
                covered[k] += np.mean(np.abs(fit.u - u) <= 1.96 * fit.std) / 12
        print(f"  {share:7}", *(f"{value:7.1%}" for value in covered))


def cusps(draws: int, seed: int) -> None:
    print("\nThe innermost of 60 logarithmic radii, with 3% noise: RMS error over u, and over std")
    r, rng = np.geomspace(0.03, 30, 60), np.random.default_rng(seed)
    for slope in (0.3, 0.5, 0.8, 1.0, 1.5, 1.8):
        u = r[0] ** -slope * (1 + r[0] ** 2) ** (slope / 2 - 2)
        f = np.pi / 2 * r**-3 * special.hyp2f1(2 - slope / 2, 1.5, 2, -(r**-2))
        data = f * rng.normal(1, 0.03, (10 * draws, len(r)))
        fit = ac.invert_radial(r, data, sigma=0.03 * f, tail=("power", 4))
        errors = fit.u[:, 0] - u
        print(f"  r^-{slope}: {rms(errors) / u:6.1%}{rms(errors / fit.std[:, 0]):5.1f}")


def short_relative(draws: int, seed: int) -> None:
    print("\n30 samples with relative noise, in the rows that are taken for white")
    rng, covered, fits = np.random.default_rng(seed), [], 0
    for transform, signals in records.SIGNALS.items():
        for name in signals:
            x, u, f = records.exact(transform, name, 30)
            data = records.NOISES["relative"](np.tile(f, (2 * draws, 1)), rng)[0]
            with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
                fit = records.invert(transform, x, data)
            inside = np.abs(fit.u - u) <= 1.96 * fit.std
            covered += list(inside[fit.noise.kind == "white"][:, f > 0.6].mean(axis=1))
            fits += len(data)
    print(f"  {len(covered)} of {fits} rows; coverage {np.mean(covered):.1%} where f is large")


def integrals(draws: int, seed: int) -> None:
    print("\nCoverage of the 95% bars of integrals, on the named profiles at each level of noise")
    rng, profiles = np.random.default_rng(seed), PROFILES.values()
    exact = np.array([project(u, kinks, R) for u, kinks in profiles])
    sigma = np.outer(NOISE, exact.max(axis=1))[:, None, :, None]
    data = exact + sigma * rng.standard_normal((len(NOISE), draws, *exact.shape))
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        fit = ac.invert_radial(R, data, tail="zero")
    for label, low, high, weight in (
        ("total emission", 0, 1, lambda r: 2 * np.pi * r),
        ("core", 0, 0.2, np.ones_like),
        ("shell", 0.45, 0.65, np.ones_like),
    ):
        r = low + (high - low) * (np.arange(200_000) + 0.5) / 200_000
        truth = [np.mean(u(r) * weight(r)) * (high - low) for u, _ in profiles]
        value, std = fit.integral(low, high, weight)
        covered = np.mean(np.abs(value - truth) <= 1.96 * std, axis=(1, 2))
        print(f"  {label:<16}" + "".join(f"{share:8.1%}" for share in covered))


def clean() -> None:
    r = np.linspace(0, 6, 101)
    truth, data = np.exp(-(r**2)), np.sqrt(np.pi) * np.exp(-(r**2))
    peer = daun.daun_transform(data, degree=3, dr=r[1], verbose=False)
    print("\nClean Gaussian, 101 points: largest error (target 1e-8)")
    for label, u in (
        ("smoothing=0", ac.invert_radial(r, data, smoothing=0).u),
        ("automatic", ac.invert_radial(r, data).u),
        ("PyAbel", peer),
    ):
        print(f"  {label:<12}{np.abs(u - truth).max():.1e}")


def race(repeats: int, *runs: Callable[[], object], cold: bool = False) -> list[float]:
    """The least processor time of each run, taking turns so that both meet the same machine."""
    best = [np.inf] * len(runs)
    for _ in range(repeats):
        for k, run in enumerate(runs):
            if cold:
                cache.clear()
                daun.cache_cleanup()
            begin = time.process_time()
            run()
            best[k] = min(best[k], time.process_time() - begin)
    return best


def image() -> None:
    r, height = np.arange(513.0), np.arange(1024.0)[:, None] - 512
    radius = np.hypot(r, height)
    rows = ac.forward_radial(bump(radius, 200, 12) + bump(radius, 350, 8) + bump(radius, 0, 90), r)
    rows += np.random.default_rng(0).normal(0, 0.01 * rows.max(), rows.shape)

    sharp = ac.forward_radial(sum(bump(radius, ring, 2) for ring in range(200, 420, 25)), r)
    counts = np.random.default_rng(0).poisson(3 * np.maximum(sharp, 0)).astype(float)
    sigma = np.sqrt(counts + 1)

    def peer() -> object:
        return daun.daun_transform(rows, ("diff", 100.0), 1, verbose=False)

    print("\n1024 x 513 image, against Daun's method of degree 1 with a fixed strength")
    for label, target, times in (
        (
            "fixed smoothing, warm",
            1,
            race(30, lambda: ac.invert_radial(r, rows, smoothing=5).u, peer),
        ),
        ("automatic, cold", 5, race(3, lambda: ac.invert_radial(r, rows).u, peer, cold=True)),
        ("sharp rings in counts", 5, race(2, lambda: ac.invert_radial(r, counts), peer, cold=True)),
        (
            "those with pixel errors",
            "none",
            race(2, lambda: ac.invert_radial(r, counts, sigma=sigma), peer, cold=True),
        ),
    ):
        print(
            f"  {label:<24}{times[0] * 1e3:6.1f} ms against {times[1] * 1e3:5.1f} ms: "
            f"{times[0] / times[1]:.2f} times (target {target})"
        )


def rows_and_kernels() -> None:
    print("\nSingle calls: the first on a grid, and a later one")
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 2000)
    row = rng.normal(0.3 * np.sqrt(np.pi) * bump(R, 0, 0.3), 0.005)
    kernel = ac.SampledKernel(t, rng.normal(np.exp(-2 * t), 0.01))
    record = rng.normal(ac.forward(np.cos, t, 0.5, kernel=kernel), 0.001)
    for label, run in (
        ("201 radii", lambda: ac.invert_radial(R, row)),
        ("2000 times, measured kernel", lambda: ac.invert(t, record, 0.5, kernel=kernel)),
    ):
        (first,), (later,) = race(3, run, cold=True), race(3, run)
        print(f"  {label:<30}{first * 1e3:7.1f} ms{later * 1e3:7.1f} ms")


RECORDS = {
    "smooth": lambda t: np.sin(12 * t) + 1,
    "steps": lambda t: np.floor(5 * t) % 2,
    "chirp": lambda t: np.sin(3000 * t**2),
}


def record(name: str, n: int) -> tuple[float, float, float]:
    """The time, the peak of allocated memory in MB, and the error of one cold inversion."""
    t = np.linspace(0, 1, n)
    truth = RECORDS[name](t)
    data = ac.forward(truth, t, 0.5)
    data += np.random.default_rng(0).normal(0, 1e-3 * np.abs(data).max(), n)
    with warnings.catch_warnings(action="ignore", category=ac.AccuracyWarning):
        (seconds,) = race(1, lambda: ac.invert(t, data, 0.5), cold=True)
        cache.clear()
        tracemalloc.start()
        error = rms(ac.invert(t, data, 0.5).u - truth)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6, float(error)


def long_records() -> None:
    print("\nLong records with 0.1% noise, cold (target: 13 times the time and memory)")
    for name in RECORDS:
        before = None
        for n in (10**4, 10**5, 10**6):
            seconds, memory, error = now = record(name, n)
            text = f"  {name:<8}{n:8}: {seconds:6.2f} s, {memory:5.0f} MB, RMS error {error:.1e}"
            if before is not None:
                text += f"; {seconds / before[0]:.1f} and {memory / before[1]:.1f} times"
            print(text, flush=True)
            before = now


def truncated() -> None:
    r = 21.1145 + 42.229 * np.arange(21)
    data = 0.0036 + 0.0502 * np.exp(-((r / 230) ** 2))
    data += np.random.default_rng(0).normal(0, 3e-4, 21)
    print("\nLast bin of a profile that ends on a noisy plateau")
    for tail in ("zero", "exponential", "power"):
        fit = ac.invert_radial(r, data, tail=tail)
        print(f"  tail={tail:<12}{fit.u[-1]:.2e} ± {fit.std[-1]:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "white": lambda: accuracy(options.draws, options.seed),
        "random": lambda: unseen(random_profiles, 200, options.draws, options.seed),
        "other": lambda: unseen(other_profiles, 200, options.draws, options.seed),
        "integrals": lambda: integrals(options.draws, options.seed),
        "counts": lambda: counts(options.draws, options.seed),
        "kinds": lambda: kinds(options.draws, options.seed),
        "instruments": lambda: field(options.draws, options.seed),
        "detection": lambda: detection(options.draws, options.seed),
        "slow": lambda: slow(options.draws, options.seed),
        "cusps": lambda: cusps(options.draws, options.seed),
        "relative": lambda: short_relative(options.draws, options.seed),
        "clean": clean,
        "single": rows_and_kernels,
        "image": image,
        "long": long_records,
        "truncated": truncated,
    }
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--draws", type=int, default=10, help="noise draws for each case")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {min(unknown)}")
    warnings.filterwarnings("ignore", module=r"abel\b")
    for name in options.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
