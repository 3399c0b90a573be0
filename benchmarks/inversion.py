"""Measure the inversion of sampled data against PyAbel: accuracy, error bars and speed.

Run as ``python -m benchmarks.inversion``. It needs PyAbel.
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
from abel import daun

import abelcore as ac
from abelcore._data import cache

from .profiles import PROFILES, bump, project, project_rows, random_profiles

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
            f"  geometric mean {np.exp(np.log(ratio).mean()):.2f} (target 0.7), worst case "
            f"{ratio.max():.2f} (1.15), coverage {covered.mean():.1%} (90% to 99%)\n"
            f"  single draws: worst {single.max():.2f}, {np.mean(single > 1.15):.1%} above 1.15"
        )


def unseen(count: int, draws: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    truth, exact = project_rows(random_profiles(count, rng), len(R))
    data, _, truth, peer = noisy_cases(truth, exact, draws, rng)
    fit = ac.invert_radial(R, data, tail="zero")
    ratio = rms(rms(fit.u - truth)) / rms(peer)
    print(
        f"\n  {count} random profiles: geometric mean {np.exp(np.log(ratio).mean()):.2f}, "
        f"{np.mean(ratio > 1.15):.1%} of cases above 1.15, worst {ratio.max():.2f}, "
        f"coverage {np.mean(np.abs(fit.u - truth) <= 1.96 * fit.std):.1%}"
    )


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
    """The best time of each run, taking turns so that both meet the same machine."""
    best = [np.inf] * len(runs)
    for _ in range(repeats):
        for k, run in enumerate(runs):
            if cold:
                cache.clear()
                daun.cache_cleanup()
            begin = time.perf_counter()
            run()
            best[k] = min(best[k], time.perf_counter() - begin)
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
        ("automatic, cold", 5, race(5, lambda: ac.invert_radial(r, rows).u, peer, cold=True)),
        ("sharp rings in counts", 5, race(5, lambda: ac.invert_radial(r, counts), peer, cold=True)),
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


RECORDS = {
    "smooth": lambda t: np.sin(12 * t) + 1,
    "steps": lambda t: np.floor(5 * t) % 2,
    "chirp": lambda t: np.sin(3000 * t**2),
}


def record(name: str, n: int) -> None:
    """Print the time, error and peak memory of one cold inversion, in this process."""
    import resource

    t = np.linspace(0, 1, n)
    truth = RECORDS[name](t)
    data = ac.forward(truth, t, 0.5)
    data += np.random.default_rng(0).normal(0, 1e-3 * np.abs(data).max(), n)
    fits = []
    (seconds,) = race(2, lambda: fits.append(ac.invert(t, data, 0.5)), cold=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, rms(fits[0].u - truth), peak / (1e6 if sys.platform == "darwin" else 1e3))


def long_records() -> None:
    print("\nLong records with 0.1% noise, cold (targets: 15 times, 1000 MB)")
    for name in RECORDS:
        short, long = (
            np.array(
                subprocess.check_output(
                    [sys.executable, "-m", __spec__.name, "--record", name, str(n)]
                ).split(),
                float,
            )
            for n in (10**4, 10**5)
        )
        print(
            f"  {name:<8}10^4: {short[0]:.2f} s, RMS error {short[1]:.1e}   10^5: {long[0]:.2f} s, "
            f"RMS error {long[1]:.1e}, {long[2]:.0f} MB   {long[0] / short[0]:.1f} times"
        )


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
    parser.add_argument("--draws", type=int, default=10, help="noise draws for each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", module="abel")
    if options.record:
        record(options.record[0], int(options.record[1]))
        return
    accuracy(options.draws, options.seed)
    unseen(200, options.draws, options.seed)
    clean()
    image()
    long_records()
    truncated()


if __name__ == "__main__":
    main()
