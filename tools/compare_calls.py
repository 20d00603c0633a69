"""Check that a change to the library changes no result, bit for bit.

    python tools/compare_calls.py record before.json    # with the old build
    python tools/compare_calls.py compare before.json   # with the new one, on the same machine
    python tools/compare_calls.py update                # rewrites the file that the tests read

The calls are in tests/recorded. They run on the planesde that this Python imports.
"""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import planesde as ps
from recorded.calls import CALLS
from recorded.outcomes import exact, summary
from recorded.quick import QUICK, STORED

MOST_SHOWN = 6


def write(path: Path, outcomes: dict[str, Any]) -> None:
    """Write one call a line. A reader never sees half of the file."""
    lines = (
        f"{json.dumps(call)}: {json.dumps(parts, ensure_ascii=False)}"
        for call, parts in outcomes.items()
    )
    unfinished = path.with_name(path.name + ".part")
    unfinished.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    unfinished.replace(path)
    print(f"Wrote {len(outcomes)} calls to {path}.")


def differences(before: dict[str, str], after: dict[str, str]) -> list[str]:
    """Describe the parts that differ, with exceptions and warnings first."""
    names = sorted(before | after, key=lambda name: not name.startswith(("exception", "warning")))
    return [
        f"  {name}\n    was {before.get(name, '(absent)')}\n    now {after.get(name, '(absent)')}"
        for name in names
        if before.get(name) != after.get(name)
    ]


def compare(path: Path, pattern: str) -> int:
    """Run the recorded calls again, print those that differ, and return their number."""
    recorded = json.loads(path.read_text(encoding="utf-8"))
    calls = [call for call in recorded if re.search(pattern, call)]
    if not calls:
        sys.exit(f"No call in {path} matches {pattern!r}.")
    differing = 0
    for call in calls:
        if found := differences(recorded[call], exact(call)):
            differing += 1
            print(call, *found[:MOST_SHOWN], sep="\n", flush=True)
            if len(found) > MOST_SHOWN:
                print(f"  and {len(found) - MOST_SHOWN} more parts")
    if new := [call for call in CALLS if call not in recorded and re.search(pattern, call)]:
        print(f"{len(new)} calls are not in {path}, and were not compared.")
    print(f"{differing} of {len(calls)} calls differ.")
    return differing


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name in ("record", "compare"):
        command = commands.add_parser(name)
        command.add_argument("file", type=Path)
        command.add_argument("--only", default="", metavar="REGEX", help="the calls that match")
    commands.add_parser("update")
    options = parser.parse_args()

    print(f"Using {Path(ps.__file__).parent}.")
    if options.command == "compare":
        return 1 if compare(options.file, options.only) else 0
    if options.command == "record":
        write(options.file, {call: exact(call) for call in CALLS if re.search(options.only, call)})
    else:
        write(STORED, {call: summary(call) for call in QUICK})
    return 0


if __name__ == "__main__":
    sys.exit(main())
