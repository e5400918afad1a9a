"""From a list of sites and a day's load to the figure of energy saved against throughput lost.

    python a_day_of_savings.py SITES.csv DAY.csv

SITES.csv has a row for each site, with its latitude and longitude, and its height and azimuth if
they are known. DAY.csv has a row for each hour, with the share of the resources in use as `load`.
With no argument, this makes up a small town and its day, and plays them only briefly.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from hcran_agents import savings
from hcran_gym import load_scenario

OUT = Path("results/day")
POLICIES = {
    "micro sleep": "pf sleep=micro",
    "light and deep sleep": "pf sleep=4,200",
    "switch-off": "pf switch_off=0.3 sleep=4",
}

if len(sys.argv) == 3:
    sites, day, effort = Path(sys.argv[1]), Path(sys.argv[2]), {}
else:
    sites, day = OUT / "made-up-sites.csv", OUT / "made-up-day.csv"
    effort = {"episodes": 4, "horizon": 600, "subbands": 1, "file_size": "50 kB"}
    OUT.mkdir(parents=True, exist_ok=True)
    rows = "50.0000,8.0000,12", "50.0017,8.0012,10", "49.9998,8.0031,15"
    sites.write_text("\n".join(["latitude,longitude,height", *rows]))
    hours = np.arange(24)
    made_up = pd.DataFrame({"hour": hours, "load": 0.22 - 0.18 * np.cos((hours - 4) * np.pi / 12)})
    made_up.to_csv(day, index=False)

town = load_scenario("city", deployment={"sites": sites})

# Sort the hours into the classes of TR 38.864, and play each class at the mean of its hours.
load = pd.read_csv(day)["load"]
if not load.between(0, 1).all():
    sys.exit(f"{day}: each load must be a share from 0 to 1")
names = ["low", "light", "medium", "high"]
classes = load.groupby(pd.cut(load, [-1, 0.15, 0.3, 0.5, 1], labels=names), observed=True)
result = savings(POLICIES, town, loads=classes.mean().to_dict(), out=OUT, **effort)
print(result)


def kilowatt_hours(policy: str) -> float:
    """In the whole day."""
    watts = {name: result[name, policy].run["consumed_power"].mean for name in classes.groups}
    return sum(watts[name] * len(hours) / 1000 for name, hours in classes)


print()
for policy in "always on", *POLICIES:
    print(f"{policy}: {kilowatt_hours(policy):.1f} kWh a day")
print(f"The figure is {OUT / 'savings.pdf'}")
