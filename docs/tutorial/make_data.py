#!/usr/bin/env python3
"""Makes the tutorial's files in the working folder: a made-up MaxQuant table, and a sample sheet.

The gene names tell the truth: UP and DOWN proteins change by 1.3- to 3-fold, and SAME ones do not.
"""

import math
import random

PROTEINS, CHANGED = 3000, 300
SAMPLES = [
    (f"{group}{number}", group, "monday" if number <= 3 else "friday")
    for group in ("control", "treated")
    for number in range(1, 7)
]


def protein(number: int, loadings: list[float], draw: random.Random) -> list[str]:
    direction = 0 if number % (PROTEINS // CHANGED) else draw.choice([1, 1, -1])
    change = 2 ** (direction * draw.uniform(0.4, 1.6))
    abundance, noise = math.exp(draw.gauss(16, 1.6)), 0.16 * math.exp(draw.gauss(0, 0.25))
    day_effects = {"monday": 1.0, "friday": math.exp(draw.gauss(0, 0.3))}
    cells = []
    for (_, group, day), loading in zip(SAMPLES, loadings):
        amount = abundance * day_effects[day] * (change if group == "treated" else 1)
        value = loading * (amount * math.exp(draw.gauss(0, noise)) + draw.gauss(0, 2.5e5))
        seen = value > 3e5 and draw.random() > 0.03
        cells.append(f"{value:.0f}" if seen else "0")
    gene = {1: "UP", -1: "DOWN", 0: "SAME"}[direction] + str(number)
    return [f"P{number:05d}", f"P{number:05d}", gene, str(draw.randint(2, 30)), *cells, "", ""]


def main() -> None:
    draw = random.Random(1)
    loadings = [draw.uniform(0.6, 1.6) for _ in SAMPLES]
    header = ["Protein IDs", "Majority protein IDs", "Gene names", "Peptides"]
    header += [f"LFQ intensity {name}" for name, _, _ in SAMPLES]
    header += ["Reverse", "Potential contaminant"]
    tables = {
        "proteinGroups.txt": [header, *(protein(i + 1, loadings, draw) for i in range(PROTEINS))],
        "samples.tsv": [["sample", "group", "batch"], *(list(sample) for sample in SAMPLES)],
    }
    for path, rows in tables.items():
        with open(path, "w", encoding="utf-8") as file:
            file.writelines("\t".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    main()
