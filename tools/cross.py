"""Compile the C of a finished build again, for other platforms. dev.py runs this.

    cross.py aarch64 BUILD_FOLDER WORK_FOLDER [PYTEST_ARGS]
    cross.py foreign BUILD_FOLDER WORK_FOLDER

Cython's C is the same everywhere, so only the compiler and the headers change.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
OLDEST_MACOS = PROJECT["tool"]["cibuildwheel"]["macos"]["environment"]["MACOSX_DEPLOYMENT_TARGET"]
# Zig's name for each target, and that of the NumPy wheel whose headers fit it.
FOREIGN = {
    f"x86_64-macos.{OLDEST_MACOS}": "macosx_11_0_x86_64",
    "aarch64-macos.11.0": "macosx_11_0_arm64",
    "x86_64-windows-gnu": "win_amd64",
}
# Python's headers for those systems are not to be had on Linux, so this configuration stands in.
FOREIGN_PYCONFIG = """
#include "{host}"
#undef HAVE_CRYPT_H
#ifdef _WIN32
#define MS_WINDOWS
#define MS_WIN64
#define NT_THREADS
#undef HAVE_ALLOCA_H
#undef HAVE_PTHREAD_H
#undef HAVE_SYS_SELECT_H
#undef SIZEOF_LONG
#define SIZEOF_LONG 4
#undef SIZEOF_WCHAR_T
#define SIZEOF_WCHAR_T 2
#endif
"""


def run(*command: str | Path, **environment: str) -> None:
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, check=True)


def modules(build: Path) -> Iterator[tuple[Path, list[str | Path]]]:
    """Yield each module's place in the package, with its C file and Meson's flags for it."""
    places = {
        path.stem: path.relative_to(ROOT / "src").with_suffix("")
        for path in (ROOT / "src").rglob("*.pyx")
    }
    for entry in json.loads((build / "compile_commands.json").read_bytes()):
        source, words = build / entry["file"], shlex.split(entry["command"])
        flags = [word for word in words if word.startswith(("-D", "-O", "-f", "-std", "-W"))]
        yield places[source.stem], [source, *flags, f"-I{ROOT}/src/_abelcore/base"]


def unpack_wheels(site: Path, platforms: list[str], python: str, *names: str) -> None:
    """Install another platform's wheels in a folder, unless that has been done."""
    if not site.exists():
        options = ["--quiet", "--no-compile", "--only-binary=:all:", f"--python-version={python}"]
        options += [f"--platform={platform}" for platform in platforms]
        run(sys.executable, "-m", "pip", "install", *options, f"--target={site}", *names)


def unpack_debian_python(system: Path) -> None:
    """Unpack Debian's Python for arm64. apt works in a folder of its own, and installs nothing."""
    if system.exists():
        return
    apt = system.with_name("apt")
    for folder in ("lists/partial", "archives/partial"):
        (apt / folder).mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    settings = {"Dir::State": apt, "Dir::State::status": apt / "status", "Dir::Cache": apt}
    options = [f"-o{key}={value}" for key, value in settings.items()]
    options += ["-oAPT::Architecture=arm64", "-oAPT::Architectures=arm64", "-qq"]
    run("apt-get", *options, "update")
    packages = ["python3", "libpython3-dev", "libstdc++6"]
    run("apt-get", *options, "install", "--download-only", "--no-install-recommends", *packages)
    for package in (apt / "archives").glob("*.deb"):
        run("dpkg", "--extract", package, apt / "unpacked")
    (apt / "unpacked").rename(system)


def aarch64(build: Path, work: Path, *args: str) -> None:
    """Build the core for 64-bit Arm, and run its tests under emulation."""
    if not all(map(shutil.which, ("apt-get", "aarch64-linux-gnu-gcc", "qemu-aarch64"))):
        sys.exit("This needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.")
    system, site, core = work / "system", work / "site", work / "core"
    unpack_debian_python(system)
    python = (system / "usr/bin/python3").resolve()
    platforms = ["manylinux2014_aarch64", "manylinux_2_28_aarch64"]
    packages = [*PROJECT["project"]["dependencies"], "pytest", "mpmath"]
    unpack_wheels(site, platforms, python.name.removeprefix("python"), *packages)

    headers = [f"-I{system}/usr/include/{python.name}", f"-I{site}/numpy/_core/include"]
    headers += [f"-idirafter{system}/usr/include"]
    for place, arguments in modules(build):
        target = core / place.with_suffix(".so")
        inputs = [Path(arguments[0]), ROOT / "src/meson.build", *ROOT.glob("src/**/*.h")]
        if not target.exists() or any(p.stat().st_mtime > target.stat().st_mtime for p in inputs):
            target.parent.mkdir(parents=True, exist_ok=True)
            run("aarch64-linux-gnu-gcc", "-shared", *arguments, *headers, "-lm", "-o", target)
    emulated = ["qemu-aarch64", "-cpu", "cortex-a72", "-L", str(system), str(python)]
    path = os.pathsep.join([str(core), str(site)])
    run(*emulated, "-s", "-m", "pytest", "-o", "testpaths=tests/core", *args, PYTHONPATH=path)


def foreign(build: Path, work: Path) -> None:
    """Compile for macOS and Windows with Zig's clang and C headers. Nothing is linked or run."""
    host = Path(sysconfig.get_config_h_filename())
    shutil.copytree(sysconfig.get_path("include"), work / "python", dirs_exist_ok=True)
    (work / "python/pyconfig.h").write_text(FOREIGN_PYCONFIG.format(host=host), encoding="utf-8")
    zig = str(metadata.distribution("ziglang").locate_file("ziglang/zig"))
    # Optimising would take most of the time, and find nothing more.
    options = ["-c", "-O0", "-g0", "-fno-sanitize=undefined", "-o", str(work / "module.o")]
    options += ["-Werror=implicit-function-declaration", "-Werror=unguarded-availability"]
    for target, platform in FOREIGN.items():
        unpack_wheels(work / platform, [platform], sysconfig.get_python_version(), "numpy")
        headers = [f"-I{work}/python", f"-I{work}/{platform}/numpy/_core/include"]
        for _, arguments in modules(build):
            command = [zig, "cc", "-target", target, *arguments, *headers, *options]
            run(*command, ZIG_GLOBAL_CACHE_DIR=str(work / "cache"))
        print(f"Every module compiles for {target}.", flush=True)


if __name__ == "__main__":
    name, build_folder, work_folder, *rest = sys.argv[1:]
    try:
        (aarch64 if name == "aarch64" else foreign)(Path(build_folder), Path(work_folder), *rest)
    except subprocess.CalledProcessError as error:
        sys.exit(f"`{shlex.join(map(str, error.cmd))}` ended with status {error.returncode}")
