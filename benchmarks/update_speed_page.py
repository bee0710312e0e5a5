"""Put the benchmarks' latest tables, and their plot, into docs/speed.md and the README here.

    make benchmark | tee benchmark.log
    python benchmarks/update_speed_page.py benchmark.log

A printed table replaces the page's table that has the same first row. The hardware is left to you.
"""

import argparse
import re
import shutil
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "speed.md"
TABLE = re.compile(r"(?:^\|.*\|\n)+", re.MULTILINE)


def without_targets(table):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    kept = [k for k, title in enumerate(rows[0]) if title != "target"]
    return "".join("| " + " | ".join(row[k] for k in kept) + " |\n" for row in rows)


def first_row(table):
    return table.splitlines()[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log", type=Path, help="what the benchmarks printed")
    log = parser.parse_args().log.read_text("utf-8")
    printed = {first_row(table): table for table in map(without_targets, TABLE.findall(log))}

    def newest(found):
        heading = first_row(found[0])
        print("replaced" if heading in printed else "kept    ", heading)
        return printed.pop(heading, found[0])

    for page in (PAGE, Path(__file__).with_name("README.md")):
        page.write_text(TABLE.sub(newest, page.read_text("utf-8")), "utf-8")
    for heading in printed:
        print("not on the page:", heading)
    if plot := re.search(r"^Plot: (.*speed\.png)$", log, re.MULTILINE):
        shutil.copy(plot[1], PAGE.parent / "figures" / "speed.png")


if __name__ == "__main__":
    main()
