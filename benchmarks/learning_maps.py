"""Writes maps from Flatland's own generator, a folder for each rung of the ladder.

python -m benchmarks.learning_maps maps
python -m benchmarks.learning_maps unseen --first-seed 3000000 --each 2 --rungs 4,7
"""

from pathlib import Path

import click

from benchmarks.lockstep import flatland_map
from railsim.flatland import to_scenario

# Fewer of the large ones, each of which takes Flatland many seconds and holds many decisions.
MAPS_FOR_EACH_RUNG = {2: 24, 3: 24, 4: 24, 5: 16, 6: 12, 7: 12, 8: 8, 9: 3, 10: 3, 11: 6}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--first-seed", default=1_000_000)
@click.option("--each", type=int, help="Maps for each rung.")
@click.option("--rungs", default=",".join(map(str, MAPS_FOR_EACH_RUNG)))
def main(folder, first_seed, each, rungs):
    for rung in map(int, rungs.split(",")):
        (folder / f"{rung:02}").mkdir(parents=True, exist_ok=True)
        for number in range(each or MAPS_FOR_EACH_RUNG.get(rung, 1)):
            seed = first_seed + 100 * rung + number
            to_scenario(flatland_map(rung, seed)).save(folder / f"{rung:02}" / f"{seed}.json")


if __name__ == "__main__":
    main()
