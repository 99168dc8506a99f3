"""The report on an install. Each check has a process of its own, since a damaged library may crash the one it is in."""

import argparse
import json
import os
import platform
import subprocess
import sys
import textwrap
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.bundled import PACKAGE
from rooftrace.version import VERSION
from rooftrace_app.doctor import checks
from rooftrace_app.doctor.checks import CHECKS, Finding

_TIMEOUT_S = 600  # a slow computer may have the kernels to compile
_LAST_WORDS = 6  # how many lines of a crash are reported
_WIDTH = 110


def findings_of(check: str) -> list[Finding]:
    """Make one check in a new process, and return what it found."""
    try:
        process = subprocess.run(
            [sys.executable, "-P", "-m", checks.__name__, check],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_S,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return [Finding("FAILED", f"the check did not finish: {cause_of(error)}")]
    findings = []
    for line in process.stdout.splitlines():
        with suppress(ValueError, TypeError):  # a library printed something
            findings.append(Finding(*json.loads(line)))
    if process.returncode or not findings:
        words = " ".join(process.stderr.decode(errors="replace").splitlines()[:_LAST_WORDS])
        findings.append(Finding("FAILED", f"the check crashed, with status {process.returncode}: {words}"))
    return findings


def failed_checks(findings: Mapping[str, list[Finding]]) -> list[str]:
    """Return the names of the checks that failed."""
    return [name for name, own in findings.items() if any(finding.verdict == "FAILED" for finding in own)]


def report_text(findings: Mapping[str, list[Finding]]) -> str:
    """Return the report, for a user to read or to send."""
    lines = [
        f"Rooftrace {VERSION} in {PACKAGE}",
        f"Python {platform.python_version()} on {platform.platform()}, {os.cpu_count()} cores",
        "",
    ]
    for name, own in findings.items():
        for verdict, text in own:
            start = f"{verdict:8}{name:11}"
            # A failure stays on one line, so that a path in it can be copied.
            parts = [text] if verdict == "FAILED" else textwrap.wrap(text, _WIDTH - len(start), break_on_hyphens=False)
            lines.append(start + f"\n{'':{len(start)}}".join(parts))
    failed = failed_checks(findings)
    return "\n".join([*lines, "", f"Something is wrong: {', '.join(failed)}." if failed else "All is well.", ""])


def examine(out: Path | None) -> int:
    """Make every check, print the report and write it to any `out`. Return the exit status: 1 if a check failed."""
    with ThreadPoolExecutor(len(CHECKS)) as pool:
        findings = dict(zip(CHECKS, pool.map(findings_of, CHECKS), strict=True))
    text = report_text(findings)
    getattr(sys.stdout, "reconfigure", dict)(errors="backslashreplace")
    print(text, end="")
    if out:
        from rooftrace.files.writing import written_whole

        with written_whole(out) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
    return 1 if failed_checks(findings) else 0


def main(arguments: list[str]) -> int:
    """Run `doctor` where the command line's own libraries do not load, and return the exit status."""
    parser = argparse.ArgumentParser(prog="rooftrace doctor")
    parser.add_argument("--out", type=Path, metavar="FILE")
    try:
        return examine(parser.parse_args(arguments).out)
    except RooftraceError as error:
        print(f"rooftrace: {error}", file=sys.stderr)
        return 2
